package dialogue

import (
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Direction says whose call it is.
type Direction uint8

// The directions. The Raft log stores their numbers.
const (
	Originating Direction = iota + 1
	Forwarded
	Terminating
)

func (d Direction) String() string {
	return map[Direction]string{Originating: "originating", Forwarded: "forwarded", Terminating: "terminating"}[d]
}

// Party is a telephone number as the network gave it, or as it should be sent.
type Party struct {
	Digits number.Digits
	Nature number.Nature
}

// Setup is what the SSP's InitialDP says of a new call.
type Setup struct {
	ServiceKey  camel.ServiceKey
	Direction   Direction
	Calling     Party
	Called      Party
	Redirecting Party

	IMSI          number.Digits
	Switch        number.Digits // the MSC's address
	VLR           number.Digits
	Location      Party
	Cell          *number.CellGlobalID
	CallReference []byte
}

func readSetup(idp *camel.InitialDP) Setup {
	s := Setup{
		ServiceKey: idp.ServiceKey, Direction: Originating, IMSI: number.Digits(idp.IMSI), CallReference: idp.CallReferenceNumber,
	}
	if n := idp.CallingPartyNumber; n != nil {
		s.Calling = Party{n.Digits, n.Nature}
	}
	if n := idp.CalledPartyNumber; n != nil {
		s.Called = Party{n.Digits, n.Nature}
	} else if n := idp.CalledPartyBCDNumber; n != nil {
		s.Called = Party{n.Digits, natureOf(n.Type)}
	}
	if n := idp.RedirectingPartyID; n != nil {
		s.Redirecting = Party{n.Digits, n.Nature}
		s.Direction = Forwarded
	}
	if idp.EventTypeBCSM >= camel.TermAttemptAuthorized && idp.EventTypeBCSM <= camel.TAbandon {
		s.Direction = Terminating
	}
	if n := idp.LocationNumber; n != nil {
		s.Location = Party{n.Digits, n.Nature}
	}
	if idp.MSCAddress != nil {
		s.Switch = idp.MSCAddress.Digits
	}
	if location := idp.LocationInformation; location != nil {
		s.Cell = location.Cell
		if location.VLRNumber != nil {
			s.VLR = location.VLRNumber.Digits
		}
	}
	return s
}

func natureOf(t number.TypeOfNumber) number.Nature {
	switch t {
	case number.TypeInternational:
		return number.NatureInternational
	case number.TypeNational:
		return number.NatureNational
	default:
		return number.NatureUnknown
	}
}
