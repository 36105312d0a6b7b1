package isup

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// The information elements of an access transport parameter that are mapped (Q.931 4.5).
const (
	lowLayerElement  = 0x7c
	highLayerElement = 0x7d
)

// InitialDP maps an IAM by table A.1, as far as the variant has the fields. The service key, the event and what
// the switch knows of the subscriber are left to the caller.
func InitialDP(v camel.Variant, iam Message) (*camel.InitialDP, error) {
	called, err := iam.Called()
	if err != nil {
		return nil, err
	}
	high, low, err := compatibilities(iam.value(accessTransport))
	idp := &camel.InitialDP{
		CalledPartyNumber:            &called,
		CallingPartyNumber:           read[number.CallingParty](iam.value(callingPartyNumber), &err),
		CallingPartysCategory:        new(camel.Category(iam.octet(callingPartysCategory))),
		LocationNumber:               read[number.Location](iam.value(locationNumber), &err),
		OriginalCalledPartyID:        read[number.OriginalCalled](iam.value(originalCalledNumber), &err),
		HighLayerCompatibility:       highLayer(first(iam.value(userTeleservice), high[1], high[0])),
		AdditionalCallingPartyNumber: read[number.Generic](additionalCalling(iam), &err),
		BearerCapability:             first(iam.value(userServicePrime), iam.value(userService)),
		RedirectingPartyID:           read[number.Redirecting](iam.value(redirectingNumber), &err),
		RedirectionInformation:       read[number.RedirectionInformation](iam.value(redirectionInformation), &err),
	}
	if err != nil {
		return nil, fmt.Errorf("isup: IAM: %w", err)
	}
	forward := camel.ForwardServiceInteraction{
		CallDiversionTreatment: treatment(iam.octet(diversionTreatment)), ConferenceTreatment: treatment(iam.octet(conferenceTreatment)),
	}
	if (v == camel.CAP3 || v == camel.CAP4) && forward != (camel.ForwardServiceInteraction{}) {
		idp.ServiceInteractionIndicatorsTwo = &camel.ServiceInteractionIndicatorsTwo{Forward: &forward}
	}
	if v == camel.CAP4 {
		idp.ArgExtension = phase4(iam, high, low)
	}
	return idp, nil
}

// phase4 maps the rows that only CAP 4 has: the less preferred of two services, and user-to-user signalling.
func phase4(iam Message, high, low [2][]byte) *camel.InitialDPArgExtension {
	e := &camel.InitialDPArgExtension{LowLayerCompatibility: low[0], LowLayerCompatibility2: low[1]}
	if high[1] != nil {
		e.HighLayerCompatibility2 = highLayer(high[0])
	}
	if iam.value(userServicePrime) != nil {
		e.BearerCapability2 = iam.value(userService)
	}
	if indicators, information := iam.value(userToUserIndicators), iam.value(userToUserInformation); first(indicators, information) != nil {
		e.UUData = &camel.UUData{UUI: information}
		if indicators != nil {
			e.UUData.Indicator = new(indicators[0])
		}
	}
	if reflect.ValueOf(*e).IsZero() {
		return nil
	}
	return e
}

// read decodes a parameter if it is there. It keeps the first error in err.
func read[T any, P interface {
	*T
	encoding.BinaryUnmarshaler
}](value []byte, err *error) *T {
	if value == nil {
		return nil
	}
	decoded := new(T)
	if failure := P(decoded).UnmarshalBinary(value); *err == nil {
		*err = failure
	}
	return decoded
}

// first returns the first of the values that is present.
func first(values ...[]byte) []byte {
	for _, value := range values {
		if value != nil {
			return value
		}
	}
	return nil
}

// highLayer drops the extended characteristics, for which CAP's two octets have no room, and the bit that announces them.
func highLayer(value []byte) []byte {
	if len(value) <= 2 {
		return value
	}
	return []byte{value[0], value[1] | lastOctet}
}

// treatment maps the two bits of a treatment indicator, in which ISUP and CAP agree. Zero is no indication, and
// three is spare.
func treatment(octet byte) *uint8 {
	if bits := octet & 3; bits == 1 || bits == 2 {
		return &bits
	}
	return nil
}

func additionalCalling(iam Message) []byte {
	for _, p := range iam.Parameters {
		if p.isGeneric(number.QualifierAdditionalCalling) {
			return p.Value
		}
	}
	return nil
}

func (p Parameter) isGeneric(q number.Qualifier) bool {
	return p.Code == genericNumber && len(p.Value) > 0 && number.Qualifier(p.Value[0]) == q
}

// compatibilities finds the first two elements of each kind in an access transport parameter.
func compatibilities(elements []byte) (high, low [2][]byte, err error) {
	for len(elements) > 0 {
		if elements[0]&lastOctet != 0 { // an element of one octet
			elements = elements[1:]
			continue
		}
		if len(elements) < 2 || 2+int(elements[1]) > len(elements) {
			return high, low, errors.New("an element of the access transport is cut short")
		}
		end := 2 + int(elements[1])
		found := map[byte]*[2][]byte{highLayerElement: &high, lowLayerElement: &low}[elements[0]]
		switch {
		case found == nil || end == 2:
		case found[0] == nil:
			found[0] = elements[2:end]
		case found[1] == nil:
			found[1] = elements[2:end]
		}
		elements = elements[end:]
	}
	return high, low, nil
}

// Extend returns an IAM whose called party number has the digits of the SAMs as well.
func Extend(iam Message, sams ...Message) (Message, error) {
	called, err := iam.Called()
	if err != nil || len(sams) == 0 {
		return iam, err
	}
	for _, sam := range sams {
		value := sam.value(subsequentNumber)
		switch {
		case sam.Type != SAM:
			return iam, fmt.Errorf("isup: a SAM is needed, not %v", sam.Type)
		case len(value) < 2:
			return iam, errors.New("isup: a SAM has no digits")
		case called.EndOfPulsing:
			return iam, errors.New("isup: a SAM comes after the end of pulsing")
		}
		// A subsequent number is a called party number without the second octet (Q.763 3.51).
		var more number.CalledParty
		if err := more.UnmarshalBinary(append([]byte{value[0], 0}, value[1:]...)); err != nil {
			return iam, fmt.Errorf("isup: SAM: %w", err)
		}
		called.Digits, called.EndOfPulsing = called.Digits+more.Digits, more.EndOfPulsing
	}
	write(&iam, calledPartyNumber, &called, &err)
	return iam, err
}

// CollectedInfo returns the report of a number that subsequent numbers have extended (table A.1.1). Only CAP 4
// and INAP have it.
func CollectedInfo(v camel.Variant, called number.CalledParty) *camel.EventReportBCSM {
	dialled := &camel.DialledInfo{CalledPartyNumber: &called}
	info := &camel.EventSpecificInformation{Alt: &camel.DPSpecificInfoAlt{CollectedInfo: dialled}}
	if v == camel.INAPCS1 {
		info = &camel.EventSpecificInformation{CollectedInfo: dialled}
	}
	return &camel.EventReportBCSM{EventTypeBCSM: camel.CollectedInfo, SpecificInformation: info, MessageType: camel.Request}
}
