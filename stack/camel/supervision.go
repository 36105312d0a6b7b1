package camel

import "scpnode/stack/camel/internal/schema"

// ActivityTest asks whether the other end still has the dialogue (TS 29.078 11.1).
type ActivityTest struct{}

// Opcode returns OpActivityTest.
func (*ActivityTest) Opcode() Opcode { return OpActivityTest }

// ResetTimer keeps an SSP waiting for instructions (TS 29.078 11.28).
type ResetTimer struct {
	TimerID       TimerID       `asn:"timerID [0] default=0"`
	TimerValue    Seconds       `asn:"timervalue [1] required"`
	Extensions    Extensions    `asn:"extensions [2]"`
	CallSegmentID CallSegmentID `asn:"cap4: callSegmentID [3]"`
}

// Opcode returns OpResetTimer.
func (*ResetTimer) Opcode() Opcode { return OpResetTimer }

// TimerID names a timer in the SSP.
type TimerID uint8

// Tssf, the wait for instructions, is the only timer.
const (
	Tssf TimerID = 0
)

var timerIDs = schema.Enum[TimerID]{
	Tssf: "tssf",
}

func (t TimerID) String() string { return timerIDs.Name(t) }

// Cancel withdraws an announcement, or all requests for reports (TS 29.078 11.8).
type Cancel struct {
	_                   choice
	InvokeID            *InvokeID            `asn:"invokeID [0]"`
	AllRequests         bool                 `asn:"allRequests [1] null"`
	CallSegmentToCancel *CallSegmentToCancel `asn:"cap4: callSegmentToCancel [2]"`
}

// Opcode returns OpCancel.
func (*Cancel) Opcode() Opcode { return OpCancel }

// CallSegmentToCancel names an announcement within a call segment.
type CallSegmentToCancel struct {
	InvokeID      *InvokeID     `asn:"invokeID [0]"`
	CallSegmentID CallSegmentID `asn:"callSegmentID [1]"`
}
