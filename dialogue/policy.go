package dialogue

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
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

// Timers say how long a service's dialogues wait.
type Timers struct {
	Overdue      time.Duration `yaml:"overdue"`       // after a period's end, until its report counts as missing
	Idle         time.Duration `yaml:"idle"`          // of silence, until an ActivityTest
	ActivityTest time.Duration `yaml:"activity_test"` // for its result
	LastReport   time.Duration `yaml:"last_report"`   // for a message that another has overtaken
	Ringing      time.Duration `yaml:"ringing"`       // for the outcome of an attempt
	Decision     time.Duration `yaml:"decision"`      // for a service that answers later
	Assist       time.Duration `yaml:"assist"`        // for an external SRF's AssistRequestInstructions
	Prompt       time.Duration `yaml:"prompt"`        // for an announcement or the caller's digits
	ResetTimer   time.Duration `yaml:"reset_timer"`   // between ResetTimers, while the SSP waits
}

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
		Timers: Timers{
			Overdue: 5 * time.Second, Idle: time.Minute, ActivityTest: 5 * time.Second, LastReport: 3 * time.Second,
			Ringing: 5 * time.Minute, Decision: 30 * time.Second, Assist: 10 * time.Second, Prompt: 5 * time.Minute,
			ResetTimer: 30 * time.Second,
		},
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

// Check names the first timer that is out of range.
func (t *Timers) Check() (key string, err error) {
	timers := map[string]time.Duration{
		"overdue": t.Overdue, "idle": t.Idle, "activity_test": t.ActivityTest, "last_report": t.LastReport, "ringing": t.Ringing,
		"decision": t.Decision, "assist": t.Assist, "prompt": t.Prompt, "reset_timer": t.ResetTimer,
	}
	for _, key := range slices.Sorted(maps.Keys(timers)) {
		if timers[key] < 100*time.Millisecond || timers[key] > time.Hour {
			return key, fmt.Errorf("%v is not between 100ms and 1h", timers[key])
		}
	}
	return "", nil
}

// Profile holds the settings for one make of SSP.
type Profile struct {
	// Variant is assumed when a Begin has no dialogue portion, or has AcceptContext.
	Variant camel.Variant `yaml:"variant"`
	// AcceptContext is a vendor's own application context.
	AcceptContext tcap.OID `yaml:"accept_context"`
	// AnswerContext replaces the context that the SSP proposed.
	AnswerContext tcap.OID `yaml:"answer_context"`
	// TrailingF ends the numbers that we route to with the ST signal.
	TrailingF bool                         `yaml:"trailing_f"`
	Causes    map[Ending]number.CauseValue `yaml:"release_causes"`
}

// Check names the first setting that is wrong.
func (p *Profile) Check() (key string, err error) {
	if p.AcceptContext != "" && p.Variant == 0 {
		return "accept_context", errors.New("it needs a variant to be read as")
	}
	for _, ending := range slices.Sorted(maps.Keys(p.Causes)) {
		if _, known := defaultCauses[ending]; !known {
			return "release_causes", fmt.Errorf("%q is not one of %v", ending, slices.Sorted(maps.Keys(defaultCauses)))
		}
		if cause := p.Causes[ending]; cause < 1 || cause > 127 {
			return "release_causes", fmt.Errorf("%s: cause %d is not between 1 and 127", ending, uint8(cause))
		}
	}
	return "", nil
}
