package dialogue

import (
	"fmt"

	"scpnode/stack/camel"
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
	switch {
	case p.OnOverdue != GrantAgain && p.OnOverdue != ReleaseCall:
		return "on_overdue", fmt.Errorf("%q is neither %s nor %s", p.OnOverdue, GrantAgain, ReleaseCall)
	case p.Unreported != ByClock && p.Unreported != AsZero:
		return "unreported", fmt.Errorf("%q is neither %s nor %s", p.Unreported, ByClock, AsZero)
	case len(p.Furnish) > maxFurnishCAP2:
		return "furnish", fmt.Errorf("%d bytes are over the limit of %d", len(p.Furnish), maxFurnishCAP2)
	}
	if err := p.Resource.check(); err != nil {
		return "resource", err
	}
	return "", nil
}
