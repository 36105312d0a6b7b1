package dialogue

import (
	"strings"

	"scpnode/stack/camel"
)

// SetupParts is a set of those parts of a Setup that decide who pays for a call, and how much.
type SetupParts uint8

// The parts.
const (
	PartDirection SetupParts = 1 << iota
	PartCalling
	PartCalled
	PartRedirecting
	// PartChargeable is ForwardingPending and EnhancedDialledServices, which say whether the leg is one to charge.
	PartChargeable
)

func (p SetupParts) String() string {
	var names []string
	for i, name := range []string{"the direction", "the calling number", "the called number", "the redirecting number", "whether to charge this leg"} {
		if p&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, " and ")
}

// unreadableParts returns the parts that might have been different without the damage.
func unreadableParts(s *Setup, damage camel.Damage) (parts SetupParts) {
	if len(damage) == 0 {
		return 0
	}
	idp := s.InitialDP
	redirecting := damage.Lost(&idp.RedirectingPartyID) ||
		idp.RedirectingPartyID == nil && s.Direction == Forwarded && redirectionLost(idp, damage)
	dialledServices := damage.Lost(&idp.ArgExtension) || idp.ArgExtension != nil && damage.Lost(&idp.ArgExtension.EnhancedDialledServicesAllowed)
	chargeable := s.Direction == Terminating && damage.Lost(&idp.CallForwardingSSPending) ||
		idp.EventTypeBCSM == camel.AnalyzedInformation && dialledServices
	for part, lost := range map[SetupParts]bool{
		PartDirection: directionLost(s, damage), PartCalling: damage.Lost(&idp.CallingPartyNumber), PartCalled: calledLost(s, damage),
		PartRedirecting: redirecting, PartChargeable: chargeable,
	} {
		if lost {
			parts |= part
		}
	}
	return parts
}

func redirectionLost(idp *camel.InitialDP, damage camel.Damage) bool {
	return damage.Lost(&idp.RedirectionInformation) || damage.Lost(&idp.OriginalCalledPartyID)
}

// directionLost follows the steps of directionOf.
func directionLost(s *Setup, damage camel.Damage) bool {
	idp := s.InitialDP
	isupLost := damage.Lost(&idp.CalledPartyNumber)
	// Only a call that a mobile has dialled has the BCD number alone (11.20.1.1).
	dialled := idp.CalledPartyBCDNumber != nil && idp.CalledPartyNumber == nil && !isupLost
	switch {
	case damage.Lost(&idp.EventTypeBCSM) && (!dialled || s.Direction == Terminating):
		return true
	case s.Direction == Terminating:
		return false
	case idp.EventTypeBCSM == 0 && (damage.Lost(&idp.SubscriberState) || damage.Lost(&idp.CallForwardingSSPending)):
		return true
	case idp.RedirectingPartyID != nil:
		return false
	case damage.Lost(&idp.RedirectingPartyID):
		return true
	case dialled:
		return false
	case idp.RedirectionInformation != nil:
		return isupLost
	default:
		return damage.Lost(&idp.RedirectionInformation) || idp.CalledPartyBCDNumber == nil && damage.Lost(&idp.OriginalCalledPartyID)
	}
}

// calledLost lets either of the two called numbers stand in for the other, where both are what the caller dialled.
func calledLost(s *Setup, damage camel.Damage) bool {
	idp := s.InitialDP
	isupLost, bcdLost := damage.Lost(&idp.CalledPartyNumber), damage.Lost(&idp.CalledPartyBCDNumber)
	if bcdLost {
		return isupLost || idp.CalledPartyBCDNumber != nil || s.Called.Digits == ""
	}
	return isupLost && (s.Direction != Originating || idp.CalledPartyBCDNumber == nil || idp.CalledPartyBCDNumber.Digits == "")
}
