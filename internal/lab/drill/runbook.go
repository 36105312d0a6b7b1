package drill

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/modules"
)

// set gives a value to a variable of the runbooks.
func (s *Stage) set(name, value string) { s.values[name] = value }

func (s *Stage) value(name string) string { return s.values[name] }

// about sets the variables that describe a node.
func (s *Stage) about(n *devcluster.Node) {
	f, err := modules.All.LoadConfig(n.Config)
	if !s.Check(err) {
		return
	}
	s.set("NODE", n.ID)
	s.set("URL", n.Admin)
	s.set("CONFIG", n.Config)
	for _, m := range f.Members {
		if m.ID == n.ID {
			s.set("SITE", m.Site)
			s.set("RAFT", string(m.Raft))
			s.set("NATS", string(m.NATS))
		}
	}
}

// run runs a line of a runbook, as the manual prints it, and returns its output.
func (s *Stage) run(line string) string {
	if !s.Check(nil) {
		return ""
	}
	args := strings.Fields(line)
	for i := range args {
		args[i] = os.Expand(args[i], s.value)
	}
	text, at := s.shorten(strings.Join(args, " ")), len(s.events)
	s.note(Event{Text: text, Command: line})
	output, err := s.options.Command(s.ctx, s.Client(), args[1:])
	if err != nil {
		s.Check(fmt.Errorf("%s: %w", text, err))
	}
	if at < len(s.events) {
		s.events[at].Output = s.shorten(output)
	}
	return output
}

// shorten takes the drill's own folder out of a text.
func (s *Stage) shorten(text string) string {
	return strings.ReplaceAll(text, s.options.Dir+string(filepath.Separator), "")
}
