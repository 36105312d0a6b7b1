// Package filter has what the kinds with the role services.Filters share.
package filter

import (
	"fmt"
	"strings"

	"scpnode/dialogue"
	"scpnode/services"
)

// React is a filter's Service.React. The edge answers a filter's calls itself, so the leader gets one only if the
// edge chose another service for it, by an older catalog or table.
func React(service services.Stateless, tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	if _, first := event.(dialogue.Started); !first {
		return nil
	}
	instruction, _ := service.Answer(call, services.WorldOf(tx))
	return instruction
}

// Direction is a dialogue.Direction that can be read from text.
type Direction dialogue.Direction

// UnmarshalText reads a direction's name.
func (d *Direction) UnmarshalText(text []byte) error {
	for direction := dialogue.Originating; direction <= dialogue.Terminating; direction++ {
		if strings.EqualFold(string(text), direction.String()) {
			*d = Direction(direction)
			return nil
		}
	}
	return fmt.Errorf("%.40q is not originating, forwarded or terminating", text)
}
