package tollfree

import (
	"fmt"

	"scpnode/services"
)

// Graph is a flow as it would be drawn. It holds no PIN's hash.
type Graph struct {
	Flow       Name              `json:"flow"`
	Numbers    []services.Number `json:"numbers"`
	TimeZone   string            `json:"time_zone"`
	MaxCalls   uint32            `json:"max_calls,omitempty"`
	SwitchOver Target            `json:"switch_over,omitempty"`
	// Steps begins with the start, and goes on by distance from it. Those on standby come after.
	Steps []Node `json:"steps"`
	Edges []Edge `json:"edges"`
}

// Node is a step of a Graph.
type Node struct {
	Name    Name   `json:"name"`
	Kind    string `json:"kind"`
	Detail  string `json:"detail,omitempty"`
	Standby bool   `json:"standby,omitempty"`
}

// Edge is a way from one step to another.
type Edge struct {
	From  Name   `json:"from"`
	To    Name   `json:"to"`
	Label string `json:"label"`
}

// Graph describes the flow.
func (f *Flow) Graph() Graph {
	g := Graph{Flow: f.name, Numbers: f.Numbers, TimeZone: f.location().String(), Edges: []Edge{}}
	g.MaxCalls, g.SwitchOver = f.MaxCalls, f.SwitchOver
	reached, unreachable := f.survey() // only a Draft has any that are unreachable
	for _, name := range append(reached, unreachable...) {
		s := f.Steps[name]
		g.Steps = append(g.Steps, Node{Name: name, Kind: string(s.kind), Detail: s.detail(), Standby: s.Standby})
		for _, e := range s.exits() {
			g.Edges = append(g.Edges, Edge{From: name, To: e.to, Label: e.label})
		}
	}
	return g
}

// detail describes the settings of a step that its edges do not show.
func (s *step) detail() string {
	switch s.kind {
	case kindLimit:
		return fmt.Sprintf("%d at a time", *s.Limit)
	case kindPlay:
		return recordings(s.Play.Messages)
	case kindMenu, kindPIN:
		return fmt.Sprintf("%s, tries %d", recordings(s.prompt().Messages), s.prompt().Tries)
	case kindHunt:
		return join(s.Hunt, ", then ")
	case kindConnect:
		return string(s.Connect)
	default:
		return string(s.Release)
	}
}

func recordings(messages []uint32) string { return "messages " + join(messages, " ") }
