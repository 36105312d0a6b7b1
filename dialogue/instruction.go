package dialogue

import (
	"math"
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Instruction is what a service wants done. A field that the call's variant lacks is left out.
type Instruction interface{ instruction() }

// Connect routes the call.
type Connect struct {
	To      Party // zero for the number that was dialled
	Dialled Party // passed on as the original called number, if set
	Watch   Watch
	// RingFor ends an unanswered attempt sooner than the network would. Zero leaves it to the network.
	RingFor time.Duration
	// Grant makes it a charged call, which is monitored to its end. At feature level 1, only one attempt
	// of a call may be charged.
	Grant *Grant

	// Numbers go to the next exchange with To.
	Numbers *Numbers
	// Form replaces the one in the SSP's Profile.
	Form *NumberForm
	// Events changes what Watch arms.
	Events Events
	// Information asks for the event Informed at the end of the attempt or the call.
	Information Information
	Furnish     Furnish
}

// Numbers are what a Connect tells the next exchange, besides the destination. They need Connect.To, except that
// CAP 3 and CAP 4 can send Calling and Generic without it.
type Numbers struct {
	// Calling replaces the calling party number in INAP. CAP cannot, and sends it as a generic number: the
	// additional calling party number, which the called party is shown.
	Calling        *number.CallingParty
	OriginalCalled *number.OriginalCalled // in place of Connect.Dialled
	Redirecting    *number.Redirecting
	Redirection    *number.RedirectionInformation
	Generic        []number.Generic // CAP only; at most five, with Calling
}

// Watch says how long the SCP monitors a call, and so which events it arms.
type Watch uint8

// The extents of monitoring.
const (
	Unwatched Watch = iota
	UntilAnswer
	UntilEnd
)

// Events gives each detection point a monitor mode. The dialogue also arms what it cannot do without: the answer of
// any monitored attempt, NoAnswer with RingFor, and all of a charged call's events. It continues the call itself at
// an event that it needs as a request and the service does not. CAP 1's answer and CAP 2's abandon cannot be requests.
type Events struct {
	// As a request, each of these three gives Unanswered.
	NoRoute, Busy, NoAnswer Mode
	// As a request, Answer holds the call until the service has answered the event Answered.
	Answer Mode
	// As a request, each of these two gives CallerLeft.
	Abandon, CallerHangUp Mode
	// As a request, CalledHangUp gives HungUp.
	CalledHangUp Mode
}

// Mode is how a detection point is armed.
type Mode uint8

// The monitor modes.
const (
	AsWatched Mode = iota // as Connect.Watch arms it
	Disarmed              // transparent
	Notify                // notifyAndContinue, an EDP-N
	Request               // interrupted, an EDP-R
)

// Information is a set of the facts that a CallInformationRequest can ask for.
type Information uint8

// The facts.
const (
	AttemptTime Information = 1 << iota
	StopTime
	ConnectedTime
	ReleaseCause

	AllInformation = AttemptTime | StopTime | ConnectedTime | ReleaseCause
)

// Furnish is data for the SSP's own CDR, sent in a FurnishChargingInformation.
type Furnish struct {
	Data  string    // up to 160 bytes, and 40 in CAP 2; empty for none
	Party camel.Leg // whose record it goes in; zero for the subscriber's
	// Append keeps the data that was furnished before. CAP 2 always overwrites it.
	Append bool
}

// Grant allows more talk time.
type Grant struct {
	Period time.Duration // from 100 ms to 24 h, in steps of 100 ms
	// Last ends the call when the period does, after a warning tone where the variant has one.
	Last bool
	// Deprecated: TariffSwitch has no effect. Talk time is always given from the answer, so a service that knows the
	// time of the answer knows where its tariff changes.
	TariffSwitch time.Duration
	Tone         Tone
}

// Tone says whether the SSP warns the subscriber before a period ends.
type Tone uint8

// The choices of tone.
const (
	ToneIfLast Tone = iota
	ToneAlways      // CAP 2 has a tone only in a last period
	ToneNever
)

// Play makes an announcement to the caller.
type Play struct {
	Messages []uint32 // recordings, in order; only one if there are Parts
	Parts    []camel.VariablePart
	Repeat   uint8  // times in all; zero leaves it to the SRF
	Language uint32 // zero for the SRF's default

	// Duration limits how long the announcement is played and repeated. Zero leaves it to the SRF.
	Duration time.Duration
	// Interval is the pause between repetitions. It needs a Repeat of 2 or more.
	Interval time.Duration
	// LanguageCriticality says whether an SRF that does not know the language extension may play the announcement.
	LanguageCriticality camel.Criticality
	// Extensions are any others that have been agreed with the SRF.
	Extensions camel.Extensions
	// SRF replaces the one in the service's Policy. A caller who is already on an external SRF stays there.
	SRF *ExternalSRF
}

// Endless is the Duration of an announcement that repeats until the timer Prompt expires.
const Endless time.Duration = math.MaxInt64

// Collect plays a prompt and gathers the caller's digits.
type Collect struct {
	Prompt         Play
	Min, Max       uint8
	EndKey         number.Keys
	CancelKey      number.Keys
	FirstDigitWait time.Duration // zero leaves these to the SRF
	NextDigitWait  time.Duration
	// Uninterruptible plays the whole prompt, even if the caller presses a key.
	Uninterruptible bool
}

// Continue lets the SSP do what it would have done without the SCP. After an attempt or a call has ended, it clears
// the call with the network's own cause, or forwards it. Before that, it is a Connect to the dialled number.
type Continue struct{ Furnish Furnish }

// Release ends the call.
type Release struct {
	// Ending goes in the CDR, unless the call has already ended in another way.
	Ending Ending
	// Cause overrides the one that the SSP's Profile gives for the ending.
	Cause number.CauseValue
	// Location is where the cause arose. Nil is the public network that serves the local user.
	Location *number.CauseLocation
	Standard number.CodingStandard
	Furnish  Furnish
}

// Abort ends the dialogue, and leaves the call to the SSP's default call handling.
type Abort struct{ Ending Ending }

func (Connect) instruction()  {}
func (Grant) instruction()    {}
func (Play) instruction()     {}
func (Collect) instruction()  {}
func (Continue) instruction() {}
func (Release) instruction()  {}
func (Abort) instruction()    {}
