package isup

import (
	"encoding"
	"fmt"
	"slices"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// lastOctet is the extension bit of an octet that no other follows.
const lastOctet = 0x80

// The closed user group call indicator: bits A and B of the optional forward call indicators (Q.763 3.38).
const (
	cugBits            = 0b11
	cugWithOutgoing    = 0b10
	cugWithoutOutgoing = 0b11
)

const (
	presentationBits    = 0b1100 // of a calling party number's second octet
	restrictCallingLine = 2      // a callingPartyRestrictionIndicator; 1 is no impact
)

// Outgoing returns the IAM for the next exchange, after a Connect (table A.3), a ContinueWithArgument (table A.2)
// or a Continue. What the operation does not replace is passed on.
func Outgoing(iam Message, instruction camel.Operation) (Message, error) {
	var err error
	switch op := instruction.(type) {
	case *camel.Connect:
		write(&iam, calledPartyNumber, &op.DestinationRoutingAddress, &err)
		// Only INAP has this field. CAP 1 ignores it (EN 301 152-1 A.2.1), and so does not decode it.
		write(&iam, callingPartyNumber, op.CallingPartyNumber, &err)
		write(&iam, originalCalledNumber, op.OriginalCalledPartyID, &err)
		write(&iam, redirectingNumber, op.RedirectingPartyID, &err)
		write(&iam, redirectionInformation, op.RedirectionInformation, &err)
		if err != nil {
			return iam, err
		}
		err = iam.amend(&camel.ContinueWithArgument{
			CallingPartysCategory: op.CallingPartysCategory, GenericNumbers: op.GenericNumbers,
			ServiceInteractionIndicatorsTwo: op.ServiceInteractionIndicatorsTwo,
			CUGInterlock:                    op.CUGInterlock, CUGOutgoingAccess: op.CUGOutgoingAccess,
		})
	case *camel.ContinueWithArgument:
		err = iam.amend(op)
	}
	if err == nil {
		_, err = iam.Bytes()
	}
	return iam, err
}

// Release returns the REL that a ReleaseCall sends in both directions (EN 301 152-1 A.3).
func Release(iam Message, op *camel.ReleaseCall) (rel Message, err error) {
	rel = Message{CIC: iam.CIC, Type: REL}
	write(&rel, causeIndicators, new(op.ReleaseCause()), &err)
	return rel, err
}

// write sets a parameter if there is a value for it. It keeps the first error in err.
func write[T encoding.BinaryAppender](m *Message, code Code, value *T, err *error) {
	if value == nil {
		return
	}
	encoded, failure := (*value).AppendBinary(nil)
	m.set(code, encoded)
	if failure != nil && *err == nil {
		*err = fmt.Errorf("isup: %v: %w", code, failure)
	}
}

// amend maps the fields that the two operations share.
func (m *Message) amend(op *camel.ContinueWithArgument) error {
	if op.CallingPartysCategory != nil {
		m.set(callingPartysCategory, []byte{byte(*op.CallingPartysCategory)})
	}
	if indicators := op.ServiceInteractionIndicatorsTwo; indicators != nil && indicators.Forward != nil {
		m.treat(indicators.Forward)
	}
	others := m.octet(optionalForwardCall) &^ cugBits
	if op.CUGInterlock != nil {
		m.set(cugInterlockCode, op.CUGInterlock)
		m.set(optionalForwardCall, []byte{others | cugWithoutOutgoing})
	}
	if op.CUGOutgoingAccess {
		m.set(optionalForwardCall, []byte{others | cugWithOutgoing})
	}
	// A generic number takes the place of those received with its qualifier.
	m.Parameters = slices.DeleteFunc(slices.Clone(m.Parameters), func(p Parameter) bool {
		return slices.ContainsFunc(op.GenericNumbers, func(n number.Generic) bool { return p.isGeneric(n.Qualifier) })
	})
	for _, n := range op.GenericNumbers {
		value, err := n.AppendBinary(nil)
		if err != nil {
			return fmt.Errorf("isup: %v: %w", genericNumber, err)
		}
		m.Parameters = append(m.Parameters, Parameter{genericNumber, value})
	}
	return nil
}

// treat maps the rows of table A.4 that concern the IAM.
func (m *Message) treat(f *camel.ForwardServiceInteraction) {
	if f.CallDiversionTreatment != nil {
		m.set(diversionTreatment, []byte{lastOctet | *f.CallDiversionTreatment&3})
	}
	if f.ConferenceTreatment != nil {
		m.set(conferenceTreatment, []byte{lastOctet | *f.ConferenceTreatment&3})
	}
	calling := slices.Clone(m.value(callingPartyNumber))
	// A number without digits is "not available", and has nothing to hide.
	if f.CallingPartyRestriction != nil && *f.CallingPartyRestriction&3 == restrictCallingLine && len(calling) > 2 {
		calling[1] = calling[1]&^presentationBits | byte(number.PresentationRestricted)<<2
		m.set(callingPartyNumber, calling)
	}
}
