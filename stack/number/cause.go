package number

import (
	"encoding/hex"
	"fmt"
	"strconv"
)

// Cause says why a call ended or failed (Q.850 2.2).
type Cause struct {
	Value          CauseValue
	Location       CauseLocation
	Standard       CodingStandard
	Recommendation uint8 // octet 3a of DSS1, which is left out when zero
	Diagnostics    Diagnostics
}

// Diagnostics are the octets after a cause value. They are a string so that causes can be compared.
type Diagnostics string

// maxDiagnostics is what remains of the 32 octets that TS 29.078 5.5 gives to a cause.
const maxDiagnostics = 30

func (d Diagnostics) String() string { return hex.EncodeToString([]byte(d)) }

// CauseValue is a cause value of Q.850 table 1.
type CauseValue uint8

// The cause values that an SCP commonly meets.
const (
	CauseUnallocatedNumber       CauseValue = 1
	CauseNoRouteToDestination    CauseValue = 3
	CauseNormalClearing          CauseValue = 16
	CauseUserBusy                CauseValue = 17
	CauseNoUserResponding        CauseValue = 18
	CauseNoAnswer                CauseValue = 19
	CauseSubscriberAbsent        CauseValue = 20
	CauseCallRejected            CauseValue = 21
	CauseNumberChanged           CauseValue = 22
	CauseDestinationOutOfOrder   CauseValue = 27
	CauseInvalidNumberFormat     CauseValue = 28
	CauseNormalUnspecified       CauseValue = 31
	CauseNoCircuitAvailable      CauseValue = 34
	CauseNetworkOutOfOrder       CauseValue = 38
	CauseTemporaryFailure        CauseValue = 41
	CauseSwitchCongestion        CauseValue = 42
	CauseResourceUnavailable     CauseValue = 47
	CauseServiceNotAvailable     CauseValue = 63
	CauseRecoveryOnTimerExpiry   CauseValue = 102
	CauseProtocolError           CauseValue = 111
	CauseInterworkingUnspecified CauseValue = 127
)

var causeNames = map[CauseValue]string{
	CauseUnallocatedNumber:       "unallocatedNumber",
	CauseNoRouteToDestination:    "noRouteToDestination",
	CauseNormalClearing:          "normalCallClearing",
	CauseUserBusy:                "userBusy",
	CauseNoUserResponding:        "noUserResponding",
	CauseNoAnswer:                "noAnswerFromUser",
	CauseSubscriberAbsent:        "subscriberAbsent",
	CauseCallRejected:            "callRejected",
	CauseNumberChanged:           "numberChanged",
	CauseDestinationOutOfOrder:   "destinationOutOfOrder",
	CauseInvalidNumberFormat:     "invalidNumberFormat",
	CauseNormalUnspecified:       "normalUnspecified",
	CauseNoCircuitAvailable:      "noCircuitAvailable",
	CauseNetworkOutOfOrder:       "networkOutOfOrder",
	CauseTemporaryFailure:        "temporaryFailure",
	CauseSwitchCongestion:        "switchingEquipmentCongestion",
	CauseResourceUnavailable:     "resourceUnavailable",
	CauseServiceNotAvailable:     "serviceOrOptionNotAvailable",
	CauseRecoveryOnTimerExpiry:   "recoveryOnTimerExpiry",
	CauseProtocolError:           "protocolError",
	CauseInterworkingUnspecified: "interworkingUnspecified",
}

// String gives the number as well as the name, since engineers know causes by number.
func (v CauseValue) String() string {
	if known, ok := causeNames[v]; ok {
		return fmt.Sprintf("%d (%s)", uint8(v), known)
	}
	return strconv.Itoa(int(v))
}

// CauseLocation says where a cause arose (Q.850 2.2.3).
type CauseLocation uint8

// The locations.
const (
	LocationUser               CauseLocation = 0
	LocationPrivateLocal       CauseLocation = 1
	LocationPublicLocal        CauseLocation = 2
	LocationTransit            CauseLocation = 3
	LocationPublicRemote       CauseLocation = 4
	LocationPrivateRemote      CauseLocation = 5
	LocationInternational      CauseLocation = 7
	LocationBeyondInterworking CauseLocation = 10
)

func (l CauseLocation) String() string {
	return name(l, "user", "privateNetworkLocal", "publicNetworkLocal", "transitNetwork", "publicNetworkRemote",
		"privateNetworkRemote", "", "internationalNetwork", "", "", "beyondInterworkingPoint")
}

// CodingStandard says whose list a cause value is from (Q.850 2.2.2).
type CodingStandard uint8

// The coding standards.
const (
	StandardITU CodingStandard = iota
	StandardISO
	StandardNational
	StandardLocationSpecific
)

func (s CodingStandard) String() string { return name(s, "itu", "iso", "national", "locationSpecific") }

// UnmarshalBinary reads the parameter's contents.
func (c *Cause) UnmarshalBinary(octets []byte) error {
	if err := atLeast(2, octets, "cause"); err != nil {
		return err
	}
	*c = Cause{Location: CauseLocation(octets[0] & 0xf), Standard: CodingStandard(octets[0] >> 5 & 3)}
	rest := octets[1:]
	// In a cause of two octets, a clear extension bit is a slip: the second can only be the value.
	if octets[0]&0x80 == 0 && len(rest) > 1 {
		c.Recommendation, rest = rest[0]&0x7f, rest[1:]
	}
	if len(rest)-1 > maxDiagnostics {
		return fmt.Errorf("%w cause: %d octets of diagnostics, limit %d", ErrMalformed, len(rest)-1, maxDiagnostics)
	}
	c.Value = CauseValue(rest[0] & 0x7f)
	c.Diagnostics = Diagnostics(rest[1:])
	return nil
}

// AppendBinary writes the parameter's contents.
func (c Cause) AppendBinary(dst []byte) ([]byte, error) {
	if len(c.Diagnostics) > maxDiagnostics {
		return nil, fmt.Errorf("%w diagnostics: %d octets, limit %d", ErrInvalid, len(c.Diagnostics), maxDiagnostics)
	}
	dst, err := appendParts(dst, flag(c.Recommendation == 0),
		part{"coding standard", uint8(c.Standard), 2}, spare(1), part{"location", uint8(c.Location), 4})
	if err == nil && c.Recommendation != 0 {
		dst, err = appendParts(dst, flag(true), part{"recommendation", c.Recommendation, 7})
	}
	if err == nil {
		dst, err = appendParts(dst, flag(true), part{"cause value", uint8(c.Value), 7})
	}
	if err != nil {
		return nil, err
	}
	return append(dst, c.Diagnostics...), nil
}
