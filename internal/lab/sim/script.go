// Package sim simulates an SSP (gsmSSF). A Call is the pure state machine of one call, and a Switch carries
// many of them over M3UA.
//
// It shares the codecs with the SCP and nothing else. It keeps its own record of every call, against which
// tests check the SCP.
package sim

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/isup"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Script is what the people on a call will do.
type Script struct {
	Variant    camel.Variant
	ServiceKey camel.ServiceKey
	Direction  dialogue.Direction // zero for originating
	// Numbers that start with 0 or are short codes are sent as dialled, and others as international.
	Calling, Called, Redirecting number.Digits
	// CallingType and CalledType overrule that.
	CallingType, CalledType NumberType

	// These are left out of the InitialDP if they are zero, but for the IMSI and the MSC, which have defaults.
	IMSI, MSC, VLR    number.Digits
	Cell              *number.CellGlobalID
	Bearer            Bearer
	ForwardingPending bool
	// Analysed starts the call at Analysed_Information, where in CAP the SCP may monitor it only with EnhancedDialled.
	Analysed, EnhancedDialled bool

	// Attempts says what becomes of each attempt to connect. Those beyond the list are answered.
	Attempts []Attempt
	Ring     time.Duration
	Talk     time.Duration
	HangUp   HangUp
	// Keys are the caller's replies to prompts. An empty one, and those beyond the list, are silence.
	Keys []number.Digits
	// Announcement is how long a message takes to play once.
	Announcement time.Duration

	// Tssf is how long the SSP waits for instructions: Config.Timeout by default, or 10 s without a Switch.
	// InteractionTssf takes its place in user interaction: a minute by default, or Tssf if that is longer.
	Tssf, InteractionTssf time.Duration
	DefaultHandling       DefaultHandling
	// Errors are the operations that the SSP fails, though they are legal.
	Errors []ScriptedError
	// Split sends reports and events in messages of their own, and leaves the End to the SCP.
	Split bool

	// IAM, if set, is how the call arrives, and takes the place of the three numbers. SAMs bring its further digits.
	IAM  *isup.Message
	SAMs []isup.Message
}

// Attempt is the outcome of an attempt to connect.
type Attempt string

// The outcomes.
const (
	Answer   Attempt = "answer"
	Busy     Attempt = "busy"
	NoAnswer Attempt = "no-answer"
	NoRoute  Attempt = "no-route"
	Abandon  Attempt = "abandon"
)

// HangUp is how a conversation ends.
type HangUp string

// The ways to hang up. The zero value is the same as Caller.
const (
	Caller HangUp = "caller"
	Called HangUp = "called"
	Abort  HangUp = "abort"
	Vanish HangUp = "silence" // the switch forgets the call, and says nothing
)

// DefaultHandling is what the SSP does with a suspended call when its dialogue fails.
type DefaultHandling string

// The kinds of default call handling. In a Script, the zero value is the same as ReleaseCall.
const (
	ReleaseCall  DefaultHandling = "release"
	ContinueCall DefaultHandling = "continue"
)

// Check reports what cannot be played.
func (s Script) Check() error {
	for _, a := range s.Attempts {
		if !slices.Contains([]Attempt{Answer, Busy, NoAnswer, NoRoute, Abandon}, a) {
			return fmt.Errorf("%q is not answer, busy, no-answer, no-route or abandon", a)
		}
	}
	if !slices.Contains([]HangUp{"", Caller, Called, Abort, Vanish}, s.HangUp) {
		return fmt.Errorf("%q is not caller, called, abort or silence", s.HangUp)
	}
	if !slices.Contains([]DefaultHandling{"", ReleaseCall, ContinueCall}, s.DefaultHandling) {
		return fmt.Errorf("the default call handling %q is not release or continue", s.DefaultHandling)
	}
	for _, e := range s.Errors {
		if err := e.check(s.Variant); err != nil {
			return err
		}
	}
	if min(s.Ring, s.Talk, s.Announcement, s.Tssf, s.InteractionTssf) < 0 || s.Talk > 24*time.Hour {
		return errors.New("times cannot be negative, and a switch reports at most 24h of talk")
	}
	if err := s.checkISUP(); err != nil {
		return err
	}
	return s.checkInitialDP()
}

// TimedBySCP reports whether the variant leaves the timing of a charged call to the SCP's own clock, so
// that it has to be played in real time.
func (s Script) TimedBySCP() bool { return s.Variant == camel.CAP1 || s.Variant == camel.INAPCS1 }

const maxE164 = 15

func isDigits(s string, least, most int) bool {
	return len(s) >= least && len(s) <= most && strings.Trim(s, "0123456789") == ""
}

// Record is the SSP's own record of a call.
type Record struct {
	RoutedTo []number.Digits `json:"routed_to"`
	Answered bool            `json:"answered"`
	Talk     time.Duration   `json:"talk_ns"`
	Granted  time.Duration   `json:"granted_ns"`
	Grants   int             `json:"grants"`
	// Repeated counts the SCP's messages that came twice, and grants that came while one was running.
	Repeated      int      `json:"repeated"`
	Announcements []uint32 `json:"announcements,omitempty"`
	// Heard is how long the announcements played.
	Heard     time.Duration `json:"heard_ns,omitempty"`
	Furnished []Furnished   `json:"furnished,omitempty"`
	Refusals  []Refusal     `json:"refusals,omitempty"`
	// Cause is that of the SCP's ReleaseCall, if it sent one.
	Cause number.CauseValue `json:"cause,omitempty"`
	// NetworkCause is the cause that the call kept, if the SCP sent Continue at an event that tore it down.
	NetworkCause number.CauseValue `json:"network_cause,omitempty"`
	// ISUP holds what the switch sent to the next exchange for a call that came as an IAM: an IAM for each attempt, and a REL.
	ISUP []isup.Message `json:"isup,omitempty"`
	// Failure says how the call was lost, if it was: the SCP fell silent, aborted, or made no sense.
	Failure string `json:"failure,omitempty"`
	// DefaultHandling is what then became of a call that was suspended.
	DefaultHandling DefaultHandling `json:"default_handling,omitempty"`
}
