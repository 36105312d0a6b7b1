package dialogue

import (
	"fmt"
	"strings"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Policy is how one service's dialogues behave, apart from what the service instructs.
type Policy struct {
	Timers Timers `yaml:"timers"`
	// OnOverdue is what to do when a report is missing and the call is alive.
	OnOverdue OverdueAction `yaml:"on_overdue"`
	// Unreported is how talk time counts when the last report never comes.
	Unreported Estimate `yaml:"unreported"`
	// CallInformation asks the SSP for a CallInformationReport on each monitored attempt.
	CallInformation bool `yaml:"call_information"`
	// Furnish is text for the SSP's own CDR, sent in a FurnishChargingInformation.
	Furnish string `yaml:"furnish"`
	// Category replaces the calling party's category, where the variant can.
	Category *camel.Category `yaml:"calling_category"`
	Resource Resource        `yaml:"resource"`
}

// OverdueAction is a choice for Policy.OnOverdue.
type OverdueAction string

// The actions.
const (
	GrantAgain  OverdueAction = "grant"
	ReleaseCall OverdueAction = "release"
)

// Estimate is a choice for Policy.Unreported.
type Estimate string

// The estimates. Neither exceeds the time granted.
const (
	ByClock Estimate = "elapsed"
	AsZero  Estimate = "free"
)

// Resource says which SRF plays announcements and collects digits.
type Resource struct {
	// Address is the number of an external SRF. Without one, the SSP's internal SRF is used.
	Address number.Digits `yaml:"address"`
	// CorrelationInAddress appends the correlation ID to the address, for trunks that cannot carry it separately.
	CorrelationInAddress bool `yaml:"correlation_in_address"`
	// LanguageExtension is the extension type in which the SRF expects a language.
	LanguageExtension int32 `yaml:"language_extension"`
}

// DefaultPolicy suits most networks.
func DefaultPolicy() Policy {
	return Policy{
		OnOverdue:  GrantAgain,
		Unreported: ByClock,
		Timers:     defaultTimers,
	}
}

// Check names the first setting that is wrong.
func (p *Policy) Check() (key string, err error) {
	const maxFurnish, maxAddress = 40, 15 // CAP 2's bound; E.164's
	switch {
	case p.OnOverdue != GrantAgain && p.OnOverdue != ReleaseCall:
		return "on_overdue", fmt.Errorf("%q is neither %s nor %s", p.OnOverdue, GrantAgain, ReleaseCall)
	case p.Unreported != ByClock && p.Unreported != AsZero:
		return "unreported", fmt.Errorf("%q is neither %s nor %s", p.Unreported, ByClock, AsZero)
	case len(p.Furnish) > maxFurnish:
		return "furnish", fmt.Errorf("%d bytes are over the limit of %d", len(p.Furnish), maxFurnish)
	case len(p.Resource.Address) > maxAddress || strings.Trim(string(p.Resource.Address), "0123456789") != "":
		return "resource", fmt.Errorf("the address must be at most %d digits", maxAddress)
	}
	return "", nil
}
