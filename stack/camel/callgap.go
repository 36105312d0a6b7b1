package camel

import (
	"scpnode/stack/camel/internal/schema"
	"scpnode/stack/number"
)

// CallGap tells an SSP to send fewer InitialDPs (TS 29.078 11.5).
type CallGap struct {
	Criteria         GapCriteria          `asn:"cap: gapCriteria [0] required > basicGapCriteria; gapCriteria [0] required"`
	CompoundCriteria *CompoundGapCriteria `asn:"cap: gapCriteria > compoundGapCriteria"` // instead of Criteria
	// DurationSeconds is how long gapping lasts: 0 removes it, and -2 leaves the time to the network.
	DurationSeconds int32 `asn:"gapIndicators [1] sequence required > duration [0] required -2..86400"`
	// IntervalMilliseconds is the least time between calls let through: 0 gaps none, and -1 gaps all.
	IntervalMilliseconds int32         `asn:"gapIndicators > gapInterval [1] required -1..60000"`
	ControlType          *GapControl   `asn:"controlType [2]"`
	Treatment            *GapTreatment `asn:"gapTreatment [3]"`
	Extensions           Extensions    `asn:"extensions [4]"`
}

// Opcode returns OpCallGap.
func (*CallGap) Opcode() Opcode { return OpCallGap }

// GapCriteria picks the calls to gap. A number may be just its leading digits.
type GapCriteria struct {
	_                        choice
	CalledAddress            *number.Generic           `asn:"calledAddressValue [0] 3..16"`
	Service                  *GapOnService             `asn:"gapOnService [2]"`
	CalledAddressAndService  *CalledAddressAndService  `asn:"calledAddressAndService [29]"`
	CallingAddressAndService *CallingAddressAndService `asn:"callingAddressAndService [30]"`
}

// CompoundGapCriteria limits criteria to the calls bound for one SCP.
type CompoundGapCriteria struct {
	Criteria GapCriteria `asn:"basicGapCriteria [0] required"`
	SCFID    []byte      `asn:"scfID [1] 2..10"`
}

// GapOnService picks the calls of a service.
type GapOnService struct {
	ServiceKey ServiceKey `asn:"serviceKey [0] required"`
}

// CalledAddressAndService picks the calls of a service to a number.
type CalledAddressAndService struct {
	CalledAddress number.Generic `asn:"calledAddressValue [0] required 3..16"`
	ServiceKey    ServiceKey     `asn:"serviceKey [1] required"`
}

// CallingAddressAndService picks the calls of a service from a number.
type CallingAddressAndService struct {
	CallingAddress number.Generic   `asn:"callingAddressValue [0] required 3..16"`
	ServiceKey     ServiceKey       `asn:"serviceKey [1] required"`
	LocationNumber *number.Location `asn:"inap: locationNumber [2]"`
}

// GapTreatment is what a gapped call gets.
type GapTreatment struct {
	_                 choice
	InformationToSend *InformationToSend         `asn:"informationToSend [0]"`
	ReleaseCause      *number.Cause              `asn:"releaseCause [1]"`
	Both              *GapAnnouncementAndRelease `asn:"inap: both [2]"`
}

// GapAnnouncementAndRelease is an announcement followed by a release.
type GapAnnouncementAndRelease struct {
	InformationToSend InformationToSend `asn:"informationToSend [0] required"`
	ReleaseCause      number.Cause      `asn:"releaseCause [1] required"`
}

// GapControl says who asked for gapping. Manual gapping prevails.
type GapControl uint8

// The reasons for gapping.
const (
	SCPOverloaded     GapControl = 0
	ManuallyInitiated GapControl = 1
)

var gapControls = schema.Enum[GapControl]{
	SCPOverloaded:     "sCPOverloaded",
	ManuallyInitiated: "manuallyInitiated",
}

func (g GapControl) String() string { return gapControls.Name(g) }
