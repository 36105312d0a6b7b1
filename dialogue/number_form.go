package dialogue

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"scpnode/stack/number"
)

// NumberForm is how an SSP wants the numbers of a Connect. The zero form leaves their digits and nature as they are.
type NumberForm struct {
	// Nature is the form of a home number. A foreign number stays international.
	Nature HomeNature `yaml:"nature"`
	// Plan is the numbering plan of Connect.To and Connect.Dialled. Nil is ISDN (E.164).
	Plan *number.Plan `yaml:"numbering_plan"`
	// INNNotAllowed forbids routing to an internal network number.
	INNNotAllowed bool `yaml:"inn_not_allowed"`
}

// HomeNature is a choice for NumberForm.Nature.
type HomeNature string

// The forms of a home number, such as 442079460001.
const (
	AsInternational HomeNature = "international" // 442079460001
	AsNational      HomeNature = "national"      // 2079460001
	AsUnknown       HomeNature = "unknown"       // 02079460001, as it is dialled
)

// Check names the first setting that is wrong.
func (f *NumberForm) Check() (key string, err error) {
	const maxPlan = 7
	switch {
	case f.Nature != "" && f.Nature != AsInternational && f.Nature != AsNational && f.Nature != AsUnknown:
		return "nature", fmt.Errorf("%.40q is not %s, %s or %s", f.Nature, AsInternational, AsNational, AsUnknown)
	case f.Plan != nil && *f.Plan > maxPlan:
		return "numbering_plan", errors.New("it must be a code of Q.763 3.9, from 0 to 7")
	}
	return "", nil
}

// home is the country whose numbers have a national form.
type home struct{ countryCode, nationalPrefix string }

// minInternational is the length of the shortest international numbers. A shorter number is a short code, even if
// it starts like the country code.
const minInternational = 7

// numberWriter puts numbers in an SSP's form.
type numberWriter struct {
	NumberForm
	home
}

func (w numberWriter) address(digits number.Digits, nature number.Nature) (number.Digits, number.Nature) {
	national, isHome := strings.CutPrefix(string(digits), w.countryCode)
	if !isHome || w.countryCode == "" || nature != number.NatureInternational || len(digits) < minInternational {
		return digits, nature
	}
	switch w.Nature {
	case AsNational:
		return number.Digits(national), number.NatureNational
	case AsUnknown:
		return number.Digits(w.nationalPrefix + national), number.NatureUnknown
	default:
		return digits, nature
	}
}

var planISDN = number.PlanISDN

func (w numberWriter) plan() number.Plan { return *cmp.Or(w.Plan, &planISDN) }

func (w numberWriter) called(p Party) number.CalledParty {
	n := number.CalledParty{Plan: w.plan(), INNNotAllowed: w.INNNotAllowed}
	n.Digits, n.Nature = w.address(p.Digits, p.Nature)
	return n
}

func (w numberWriter) originalCalled(p Party) *number.OriginalCalled {
	return w.redirecting(&number.OriginalCalled{Digits: p.Digits, Nature: p.Nature, Plan: w.plan()})
}

func (w numberWriter) redirecting(given *number.Redirecting) *number.Redirecting {
	if given == nil {
		return nil
	}
	n := *given
	n.Digits, n.Nature = w.address(n.Digits, n.Nature)
	return &n
}

func (w numberWriter) calling(given *number.CallingParty) *number.CallingParty {
	if given == nil {
		return nil
	}
	n := *given
	n.Digits, n.Nature = w.address(n.Digits, n.Nature)
	return &n
}
