package dialogue

import (
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Instruction is what a service wants done.
type Instruction interface{ instruction() }

// Connect routes the call.
type Connect struct {
	To      Party // zero for the number that was dialled
	Dialled Party // passed on as the original called number, if set
	Watch   Watch
	// RingFor ends an unanswered attempt sooner than the network would. Zero leaves it to the network.
	RingFor time.Duration
	// Grant makes it a charged call, which is monitored to its end. Only one attempt of a call may be charged.
	Grant *Grant
}

// Watch says how long the SCP monitors a call, and so which events it arms.
type Watch uint8

// The extents of monitoring.
const (
	Unwatched Watch = iota
	UntilAnswer
	UntilEnd
)

// Grant allows more talk time.
type Grant struct {
	Period time.Duration // from 100 ms to 24 h, in steps of 100 ms
	// Last ends the call when the period does, after a warning tone where the variant has one.
	Last bool
	// Deprecated: TariffSwitch has no effect. Talk time is always given from the answer, so a service that knows the
	// time of the answer knows where its tariff changes.
	TariffSwitch time.Duration
}

// Play makes an announcement to the caller.
type Play struct {
	Messages []uint32 // recordings, in order; only one if there are Parts
	Parts    []camel.VariablePart
	Repeat   uint8  // times in all; zero leaves it to the SRF
	Language uint32 // zero for the SRF's default
}

// Collect plays a prompt and gathers the caller's digits.
type Collect struct {
	Prompt         Play
	Min, Max       uint8
	EndKey         number.Keys
	CancelKey      number.Keys
	FirstDigitWait time.Duration // zero leaves these to the SRF
	NextDigitWait  time.Duration
}

// Release ends the call.
type Release struct {
	// Ending goes in the CDR, unless the call has already ended in another way.
	Ending Ending
	// Cause overrides the one that the SSP's Profile gives for the ending.
	Cause number.CauseValue
}

// Abort ends the dialogue, and leaves the call to the SSP's default call handling.
type Abort struct{ Ending Ending }

func (Connect) instruction() {}
func (Grant) instruction()   {}
func (Play) instruction()    {}
func (Collect) instruction() {}
func (Release) instruction() {}
func (Abort) instruction()   {}
