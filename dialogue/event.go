package dialogue

import (
	"time"

	"scpnode/stack/number"
)

// Event is something that happened to a call. Each type says which Instructions may answer it. Where the
// SSP is waiting, a nil Instruction means that the service will answer later, through Instruct.
type Event interface{ event() }

// Started is the first event. Answer with Connect, Continue, Play, Collect, Release or Abort.
type Started struct{ Setup Setup }

// Answered means that the called party picked up. If the service armed it as a request, it must answer at once:
// with Release, or with Continue or nil to let the parties talk.
type Answered struct{ At time.Time }

// Unanswered means that an attempt failed, and the caller is still there. Answer as for Started. If the call
// went to the dialled number and that subscriber's call forwarding takes it, the event is Over instead,
// unless Connect.Events named it as a request.
type Unanswered struct {
	Ending Ending
	Cause  number.Cause // zero if the SSP gave none
	// Forwarded means that the called party's call forwarding takes the call if the answer is Continue.
	Forwarded bool
}

// PeriodOver means that a grant has run out. Answer with a Grant or Release.
type PeriodOver struct {
	Usage
	// Assumed means that the call is alive and its report is overdue. A later report may give less talk time.
	Assumed bool
}

// Used reports talk time, and asks for no more.
type Used struct{ Usage }

// HungUp means that the called party left, and the caller is still there. Answer with Play, Collect, Continue
// or Release. The talk time is an estimate if the last report is still on its way.
type HungUp struct {
	Usage
	Cause number.Cause // zero if the SSP gave none
}

// CallerLeft means that the caller hung up or abandoned the call. It comes only if Connect.Events named that as a
// request. Answer at once with Continue or Release; nil is Continue.
type CallerLeft struct {
	Usage
	Ending Ending
	Cause  number.Cause // zero if the SSP gave none
}

// Informed brings a CallInformationReport. It comes only if Connect.Information asked for one. Answer with nil.
type Informed struct {
	// Reported says which of the other fields the SSP gave.
	Reported      Information
	AttemptTime   time.Duration      // until the answer or the failure
	StopTime      number.DateAndTime // by the SSP's clock
	ConnectedTime time.Duration
	ReleaseCause  number.Cause
}

// Played means that an announcement is complete. Answer as for Started.
type Played struct{}

// Collected brings the caller's digits. Answer as for Started.
type Collected struct {
	Digits number.Digits
	Scheme number.Scheme
	Type   uint8 // the type of digits, whose meaning is the operator's
}

// PromptFailed means that a Play or Collect did not succeed. Answer as for Started.
type PromptFailed struct{ Failure PromptFailure }

// Over is the last event of every call, and comes exactly once.
type Over struct {
	Usage
	// Estimated means that the SSP never reported the last of the talk time, or that our own timing is in doubt.
	Estimated bool
	Ending    Ending
	Cause     number.CauseValue // zero if nobody gave one
	RoutedTo  number.Digits     // empty if the call went to the dialled number
	Answered  time.Time         // zero if it was not
	Ended     time.Time
	// NetworkCause is the whole cause that the SSP reported for the ending, or zero.
	NetworkCause number.Cause
	// Forwarded means that the called party's call forwarding took the call.
	Forwarded bool
}

func (Started) event()      {}
func (Answered) event()     {}
func (Unanswered) event()   {}
func (PeriodOver) event()   {}
func (Used) event()         {}
func (HungUp) event()       {}
func (CallerLeft) event()   {}
func (Informed) event()     {}
func (Played) event()       {}
func (Collected) event()    {}
func (PromptFailed) event() {}
func (Over) event()         {}

// Usage is counted from the answer, not from the last report.
type Usage struct {
	Talk    time.Duration
	Granted time.Duration
}

// Covered is the talk time that was granted. The next grant starts there.
func (u Usage) Covered() time.Duration { return min(u.Talk, u.Granted) }

// PromptFailure says why a Play or Collect failed.
type PromptFailure uint8

// The failures.
const (
	// NoInput means that the caller keyed nothing, or too little.
	NoInput PromptFailure = iota + 1
	// NoResource means that the SRF failed or could not be connected. CAP 1 never has one.
	NoResource
)
