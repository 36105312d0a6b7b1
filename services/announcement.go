package services

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"scpnode/dialogue"
	"scpnode/stack/camel"
)

// Announcement is something to say to a caller, as the catalog gives it.
type Announcement struct {
	// Messages are the resource's recordings, played in order.
	Messages []uint32 `yaml:"messages"`
	Repeat   uint8    `yaml:"repeat"`
	Language uint32   `yaml:"language"`
	// Required ends the call if the announcement cannot be played. Otherwise the call goes on without it.
	Required bool `yaml:"required"`
}

// Check names the first setting that is wrong.
func (a *Announcement) Check() (key string, err error) {
	const maxMessages, maxRepeat = 16, 127
	switch {
	case len(a.Messages) == 0 || len(a.Messages) > maxMessages:
		return "messages", fmt.Errorf("list 1 to %d recordings by number", maxMessages)
	case slices.Max(a.Messages) > math.MaxInt32:
		return "messages", errors.New("a recording's number has at most 31 bits")
	case a.Language > math.MaxInt32:
		return "language", errors.New("it has at most 31 bits")
	case a.Repeat > maxRepeat:
		return "repeat", fmt.Errorf("it must be at most %d", maxRepeat)
	}
	return "", nil
}

// Play returns the instruction. The parts fill the gaps of a recording, and need it to be the only one.
func (a *Announcement) Play(parts ...camel.VariablePart) dialogue.Play {
	return dialogue.Play{Messages: a.Messages, Parts: parts, Repeat: a.Repeat, Language: a.Language}
}
