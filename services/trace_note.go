package services

import "time"

// TraceNote is a fact as a call's trace shows it. The zero value is for a fact that belongs to no call.
type TraceNote = Remark

// Remark is the former name of [TraceNote], which new code should use.
type Remark struct {
	Call CallID
	Text string
	// Granted is the talk time that the fact allows.
	Granted time.Duration
	// Reserved, if set, is what the call now holds, in place of what it held before.
	Reserved *Money
	// Charged moves from the call's reservation out of the account.
	Charged Money
}
