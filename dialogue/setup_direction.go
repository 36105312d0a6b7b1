package dialogue

import (
	"strings"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func directionOf(idp *camel.InitialDP) Direction {
	switch {
	case isTerminating(idp):
		return Terminating
	case isForwarded(idp):
		return Forwarded
	default:
		return Originating
	}
}

func isTerminating(idp *camel.InitialDP) bool {
	if idp.EventTypeBCSM == 0 {
		// The detection point is optional. Only a terminating call has either of these.
		return idp.SubscriberState != nil || idp.CallForwardingSSPending
	}
	return idp.EventTypeBCSM >= camel.TermAttemptAuthorized && idp.EventTypeBCSM <= camel.TAbandon
}

// isForwarded does not rely on the redirecting number alone, or the caller would pay for a leg that lacks it.
func isForwarded(idp *camel.InitialDP) bool {
	switch {
	case idp.RedirectingPartyID != nil:
		return true
	case idp.CalledPartyNumber == nil:
		return false // a mobile dialled it: a forwarded call has the ISUP number (TS 29.078 11.20.1.1)
	case idp.RedirectionInformation != nil:
		return idp.RedirectionInformation.Indicator != number.NoRedirection || idp.RedirectionInformation.Counter > 0
	default:
		return false // an original called number alone may come of a number translation, such as our own
	}
}

// calledOf chooses between the two called numbers. The BCD number is what a mobile dialled, and the ISUP number
// beside it is a copy that may have lost its first digits (EN 301 152-1 9.19.1.1). Once a call has been routed, the
// ISUP number is its destination, and a BCD number is out of date (TS 29.078 11.20.1.1).
func calledOf(idp *camel.InitialDP, v camel.Variant, d Direction) Party {
	var isup, bcd Party
	if n := idp.CalledPartyNumber; n != nil {
		isup = Party{n.Digits, n.Nature}
	}
	if n := idp.CalledPartyBCDNumber; n != nil {
		bcd = Party{n.Digits, natureOf(n.Type)}
	}
	dialled := d == Originating && idp.EventTypeBCSM != camel.RouteSelectFailure
	if bcd.Digits != "" && (dialled || isup.Digits == "") {
		return bcd
	}
	if dialled && v == camel.CAP1 {
		isup.Digits = withBCDCodes(isup.Digits)
	}
	return isup
}

// bcdCodes reads the codes 10 and 11 as a BCD number does. In ISUP they are a spare code and *.
var bcdCodes = strings.NewReplacer("A", "*", "*", "#")

// withBCDCodes reads an ISUP number that CAP 1 has copied, code by code, from a BCD number. Only the spare code
// shows that: a number without it, such as *100, may have been converted properly.
func withBCDCodes(digits number.Digits) number.Digits {
	if !strings.Contains(string(digits), "A") || strings.Contains(string(digits), "#") {
		return digits
	}
	return number.Digits(bcdCodes.Replace(string(digits)))
}
