package isup

import (
	"encoding/hex"
	"fmt"
	"slices"

	"scpnode/stack/number"
)

// Parameter is a parameter's code and contents.
type Parameter struct {
	Code  Code
	Value []byte
}

// Code names a parameter (Q.763 table 5).
type Code uint8

const (
	transmissionMedium     Code = 2
	accessTransport        Code = 3
	calledPartyNumber      Code = 4
	subsequentNumber       Code = 5
	natureOfConnection     Code = 6
	forwardCallIndicators  Code = 7
	optionalForwardCall    Code = 8
	callingPartysCategory  Code = 9
	callingPartyNumber     Code = 10
	redirectingNumber      Code = 11
	causeIndicators        Code = 18
	redirectionInformation Code = 19
	cugInterlockCode       Code = 26
	userService            Code = 29
	userToUserInformation  Code = 32
	originalCalledNumber   Code = 40
	userToUserIndicators   Code = 42
	userServicePrime       Code = 48
	userTeleservice        Code = 52
	locationNumber         Code = 63
	diversionTreatment     Code = 110
	conferenceTreatment    Code = 114
	genericNumber          Code = 192
)

var codeNames = map[Code]string{
	transmissionMedium:     "transmission medium requirement",
	accessTransport:        "access transport",
	calledPartyNumber:      "called party number",
	subsequentNumber:       "subsequent number",
	natureOfConnection:     "nature of connection indicators",
	forwardCallIndicators:  "forward call indicators",
	optionalForwardCall:    "optional forward call indicators",
	callingPartysCategory:  "calling party's category",
	callingPartyNumber:     "calling party number",
	redirectingNumber:      "redirecting number",
	causeIndicators:        "cause indicators",
	redirectionInformation: "redirection information",
	cugInterlockCode:       "closed user group interlock code",
	userService:            "user service information",
	userToUserInformation:  "user-to-user information",
	originalCalledNumber:   "original called number",
	userToUserIndicators:   "user-to-user indicators",
	userServicePrime:       "user service information prime",
	userTeleservice:        "user teleservice information",
	locationNumber:         "location number",
	diversionTreatment:     "call diversion treatment indicators",
	conferenceTreatment:    "conference treatment indicators",
	genericNumber:          "generic number",
}

func (c Code) String() string {
	if name, known := codeNames[c]; known {
		return name
	}
	return fmt.Sprintf("parameter %d", uint8(c))
}

// String returns the name and the contents in hex, followed by the digits of a number or the value of a cause.
func (p Parameter) String() string {
	text := p.Code.String() + ": " + hex.EncodeToString(p.Value)
	address := p.Value
	switch p.Code {
	case causeIndicators:
		if cause := new(number.Cause); cause.UnmarshalBinary(p.Value) == nil {
			return text + " = " + cause.Value.String()
		}
	case genericNumber:
		address = address[min(1, len(address)):] // after its qualifier, it is like the others
		fallthrough
	case calledPartyNumber, callingPartyNumber, redirectingNumber, originalCalledNumber, locationNumber:
		if n := new(number.CalledParty); n.UnmarshalBinary(address) == nil && n.Digits != "" {
			return fmt.Sprintf("%s = %s (%v)", text, n.Digits, n.Nature)
		}
	default:
	}
	return text
}

func (m Message) index(code Code) int {
	return slices.IndexFunc(m.Parameters, func(p Parameter) bool { return p.Code == code })
}

// value returns the contents of a parameter, or nil if it is absent or empty.
func (m Message) value(code Code) []byte {
	if i := m.index(code); i >= 0 && len(m.Parameters[i].Value) > 0 {
		return m.Parameters[i].Value
	}
	return nil
}

// octet returns the first octet of a parameter, or zero.
func (m Message) octet(code Code) byte {
	if value := m.value(code); value != nil {
		return value[0]
	}
	return 0
}

// set replaces a parameter, or adds it. It leaves the slice that m had, and so any copy of m, as it was.
func (m *Message) set(code Code, value []byte) {
	m.Parameters = slices.Clone(m.Parameters)
	if i := m.index(code); i >= 0 {
		m.Parameters[i].Value = value
	} else {
		m.Parameters = append(m.Parameters, Parameter{code, value})
	}
}

// Called returns an IAM's called party number.
func (m Message) Called() (called number.CalledParty, err error) {
	if m.Type != IAM {
		return called, fmt.Errorf("isup: an IAM is needed, not %v", m.Type)
	}
	if err = called.UnmarshalBinary(m.value(calledPartyNumber)); err != nil {
		err = fmt.Errorf("isup: IAM: %w", err)
	}
	return called, err
}
