package sim

import "scpnode/stack/number"

// Passage is the former name of TracedMessage.
type Passage = TracedMessage

// NewRote is the former name of NewReplayScript.
func NewRote(script Script, callers []number.Digits) (*ReplayScript, error) {
	return NewReplayScript(script, callers)
}
