package script

import (
	"strings"

	"go.starlark.net/starlark"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/number"
)

const (
	longestShortCode = 6
	// longestServiceCode is for a number with * or # in it.
	longestServiceCode = 24
)

// international returns a number as call.called would have it, or None if it is not a number.
func (r *run) international(a *arguments) (starlark.Value, error) {
	if a.value("number") == starlark.None {
		return starlark.None, nil
	}
	party, valid := r.readNumber(a.digits("number"))
	if !valid {
		return starlark.None, a.err
	}
	return starlark.String(party.Digits), a.err
}

// readNumber reads a number that a script gives. A short code stays as it is, and any other becomes international.
func (r *run) readNumber(text string) (party dialogue.Party, valid bool) {
	digits, plus := strings.CutPrefix(strings.ReplaceAll(text, " ", ""), "+")
	if digits == "" || strings.Trim(digits, keypad) != "" {
		return dialogue.Party{}, false
	}
	asDialled := dialogue.Party{Digits: number.Digits(digits), Nature: number.NatureUnknown}
	own, local := r.isOwnNumber(services.Number(digits))
	var n services.Number
	var err error
	switch {
	case plus:
		n, err = services.ParseNumber(digits)
	case local, len(digits) <= longestShortCode, strings.ContainsAny(digits, "*#"):
		if len(digits) > longestServiceCode {
			return dialogue.Party{}, false
		}
		return asDialled, true
	case own && digits[0] != '0':
		// A foreign number may have a national length.
		n, err = services.ParseNumber(digits)
	case digits[0] == '0', strings.HasPrefix(digits, r.numbering.InternationalPrefix):
		n, err = services.ParseNumber(string(r.numbering.Normalise(asDialled)))
	default:
		n, err = r.numbering.ParseNumber(digits)
	}
	if err != nil {
		return dialogue.Party{}, false
	}
	return n.Party(), true
}

// isOwnNumber reports whether a number is one of the call's, which have been read already, and whether it is local.
func (r *run) isOwnNumber(n services.Number) (own, local bool) {
	switch n {
	case r.call.Called:
		return true, r.call.Local.Has(services.CalledParty)
	case r.call.Calling:
		return true, r.call.Local.Has(services.CallingParty)
	case r.call.Redirecting:
		return true, r.call.Local.Has(services.RedirectingParty)
	default:
		return false, false
	}
}
