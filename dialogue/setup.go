package dialogue

import (
	"cmp"
	"time"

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

// Setup is what the SSP's InitialDP says of a new call (TS 29.078 11.20). What the SSP left out is zero.
type Setup struct {
	ServiceKey     camel.ServiceKey
	Direction      Direction
	Calling        Party
	Called         Party
	Redirecting    Party // the last party to forward the call
	OriginalCalled Party // the first

	// The served subscriber, and where it is.
	IMSI          number.Digits
	IMEI          number.Digits // with its software version
	Switch        number.Digits // the MSC's address
	VLR           number.Digits
	SwitchNature  number.Nature
	VLRNature     number.Nature
	Location      Party
	Cell          *number.CellGlobalID // or the service area, if InitialDP says so
	Area          number.LAI           // also set when there is a Cell
	LocationAge   time.Duration        // since the network last had contact, in whole minutes
	HasAge        bool
	State         SubscriberState
	CallReference []byte

	DetectionPoint camel.EventTypeBCSM
	Bearer         Bearer
	BasicService   BasicService
	Category       camel.Category      // the caller's
	Presentation   number.Presentation // of the calling number; not available if there is none
	Redirection    number.RedirectionInformation
	CUG            ClosedUserGroup
	// ForwardingPending means that the network will forward this terminating call, unless the service sends it
	// elsewhere. The forwarded leg is then a call of its own.
	ForwardingPending bool
	// EnhancedDialledServices means that a call triggered at Analysed_Information may be monitored and charged.
	EnhancedDialledServices bool

	// InitialDP is the whole argument, for the fields and the parts of numbers that are not above. Do not change it.
	InitialDP *camel.InitialDP
	Variant   camel.Variant
	Argument  []byte // the InitialDP as it came
}

// ClosedUserGroup is the group within which a call is made. It is zero for an ordinary call.
type ClosedUserGroup struct {
	Index          uint16 // the subscriber's own name for the group
	HasIndex       bool
	Interlock      [4]byte // the network's name for the group
	HasInterlock   bool
	OutgoingAccess bool // the caller may also call outside the group
}

func readSetup(idp *camel.InitialDP, v camel.Variant) Setup {
	s := Setup{
		InitialDP: idp, Variant: v, ServiceKey: idp.ServiceKey, DetectionPoint: idp.EventTypeBCSM, Direction: directionOf(idp),
		IMSI: number.Digits(idp.IMSI), CallReference: idp.CallReferenceNumber, State: stateOf(idp.SubscriberState),
		BasicService: basicServiceOf(idp.BasicServiceCode), Presentation: number.PresentationNotAvailable,
	}
	s.Called = calledOf(idp, v, s.Direction)
	s.Bearer = bearerOf(idp, s.BasicService)
	s.ForwardingPending = idp.CallForwardingSSPending && s.Direction == Terminating
	if n := idp.CallingPartyNumber; n != nil {
		s.Calling = Party{n.Digits, n.Nature}
		s.Presentation = n.Presentation
	}
	if idp.CallingPartysCategory != nil {
		s.Category = *idp.CallingPartysCategory
	}
	if e := idp.ArgExtension; e != nil {
		s.IMEI = number.Digits(e.IMEI)
		s.EnhancedDialledServices = e.EnhancedDialledServicesAllowed
	}
	s.readRedirection(idp)
	s.readLocation(idp)
	s.CUG.read(idp)
	return s
}

func (s *Setup) readRedirection(idp *camel.InitialDP) {
	if idp.RedirectionInformation != nil {
		s.Redirection = *idp.RedirectionInformation
	}
	if n := idp.OriginalCalledPartyID; n != nil {
		s.OriginalCalled = Party{n.Digits, n.Nature}
	}
	if n := idp.RedirectingPartyID; n != nil {
		s.Redirecting = Party{n.Digits, n.Nature}
	}
	// After one diversion, the first party to forward the call is also the last.
	if s.Direction == Forwarded && s.Redirecting.Digits == "" && s.Redirection.Counter <= 1 {
		s.Redirecting = s.OriginalCalled
	}
}

func (s *Setup) readLocation(idp *camel.InitialDP) {
	if n := idp.LocationNumber; n != nil {
		s.Location = Party{n.Digits, n.Nature}
	}
	var location camel.LocationInformation
	if idp.LocationInformation != nil {
		location = *idp.LocationInformation
	}
	if n := cmp.Or(idp.MSCAddress, location.MSCNumber); n != nil {
		s.Switch, s.SwitchNature = n.Digits, natureOf(n.Type)
	}
	if n := location.VLRNumber; n != nil {
		s.VLR, s.VLRNature = n.Digits, natureOf(n.Type)
	}
	if c := location.Cell; c != nil {
		s.Cell = c
		s.Area = number.LAI{MCC: c.MCC, MNC: c.MNC, LAC: c.LAC}
	} else if location.LAI != nil {
		s.Area = *location.LAI
	}
	if location.AgeMinutes != nil {
		s.LocationAge = time.Duration(*location.AgeMinutes) * time.Minute
		s.HasAge = true
	}
}

func (g *ClosedUserGroup) read(idp *camel.InitialDP) {
	if idp.CUGIndex != nil {
		g.Index, g.HasIndex = *idp.CUGIndex, true
	}
	copy(g.Interlock[:], idp.CUGInterlock)
	g.HasInterlock = len(idp.CUGInterlock) > 0
	g.OutgoingAccess = idp.CUGOutgoingAccess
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
