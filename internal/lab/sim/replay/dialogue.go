// Package replay plays the SSP's side of captured dialogues against an SCP, and compares the answers.
package replay

import (
	"fmt"
	"reflect"
	"slices"
	"time"

	"scpnode/internal/tools/decode"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// maxMessages bounds what Load holds in memory.
const maxMessages = 200_000

// Dialogue is one dialogue of a capture.
type Dialogue struct {
	// Number and Frame are as `scpnode decode` counts them.
	Number  int           `json:"dialogue"`
	Frame   int           `json:"frame"`
	Variant camel.Variant `json:"variant,omitzero"`
	// Skipped says why it cannot be played, if it cannot.
	Skipped string `json:"skipped,omitempty"`

	steps []step
}

type step struct {
	tcap.Message
	frame   int
	at      time.Time
	fromSCP bool
}

// Load finds the dialogues of a capture, in the order of their first messages. It calls damaged for each message
// that cannot be read in full.
func Load(in *decode.Input, damaged func(error)) ([]Dialogue, error) {
	var dialogues []Dialogue
	places, held := map[int]int{}, 0
	for m := range in.Messages() {
		if m.Err != nil {
			damaged(m.Fault())
		}
		t := m.Transaction
		if t == nil {
			continue
		}
		frame := max(m.Frame, 1) // a lone message has no number
		held++
		if held > maxMessages {
			return nil, fmt.Errorf("frame %d: the capture is over the limit of %d TCAP messages; cut it with editcap", frame, maxMessages)
		}
		if _, known := places[t.Dialogue]; !known {
			places[t.Dialogue] = len(dialogues)
			dialogues = append(dialogues, Dialogue{Number: t.Dialogue, Frame: frame, Variant: t.Variant, Skipped: unplayable(t)})
		}
		if d := &dialogues[places[t.Dialogue]]; d.Skipped == "" {
			d.add(step{t.Message, frame, m.Time, !t.FromInitiator})
		}
	}
	return dialogues, nil
}

func unplayable(first *decode.Transaction) string {
	switch {
	case first.Unsupported != "":
		return "unsupported: " + first.Unsupported
	case first.Type != tcap.Begin:
		return "the capture lacks its Begin"
	case slices.ContainsFunc(first.Components, invokes(camel.OpAssistRequestInstructions)):
		return "it assists a call by a correlation ID that only the captured SCP knows"
	case !slices.ContainsFunc(first.Components, invokes(camel.OpInitialDP)):
		return "it does not begin with an InitialDP"
	}
	return ""
}

func invokes(op camel.Opcode) func(tcap.Component) bool {
	return func(c tcap.Component) bool { return c.Kind == tcap.Invoke && c.Code == tcap.LocalCode(int32(op)) }
}

// add leaves out a message that was captured twice: retransmitted, or on both sides of an STP. A node that reuses
// its invoke IDs may well say the same again, but only later, and after an answer.
func (d *Dialogue) add(s step) {
	const window, moment = 8, time.Second
	for back := 1; back <= min(window, len(d.steps)); back++ {
		earlier := d.steps[len(d.steps)-back]
		if (back == 1 || s.at.Sub(earlier.at) < moment) && earlier.fromSCP == s.fromSCP && reflect.DeepEqual(earlier.Message, s.Message) {
			return
		}
	}
	d.steps = append(d.steps, s)
}
