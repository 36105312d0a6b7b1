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
func (r *Runner) set(name, value string) { r.values[name] = value }

func (r *Runner) value(name string) string { return r.values[name] }

// setNodeVariables sets the variables that describe a node.
func (r *Runner) setNodeVariables(n *devcluster.Node) {
	f, err := modules.All.LoadConfig(n.Config)
	if !r.Check(err) {
		return
	}
	r.set("NODE", n.ID)
	r.set("URL", n.Admin)
	r.set("CONFIG", n.Config)
	for _, m := range f.Members {
		if m.ID == n.ID {
			r.set("SITE", m.Site)
			r.set("RAFT", string(m.Raft))
			r.set("NATS", string(m.NATS))
		}
	}
}

// run runs a line of a runbook, as the manual prints it, and returns its output.
func (r *Runner) run(line string) string {
	if !r.Check(nil) {
		return ""
	}
	args := strings.Fields(line)
	for i := range args {
		args[i] = os.Expand(args[i], r.value)
	}
	text, at := r.trimDir(strings.Join(args, " ")), len(r.events)
	r.note(Event{Text: text, Command: line})
	output, err := r.options.Command(r.ctx, r.Client(), args[1:])
	if err != nil {
		r.Check(fmt.Errorf("%s: %w", text, err))
	}
	if at < len(r.events) {
		r.events[at].Output = r.trimDir(output)
	}
	return output
}

// trimDir takes the drill's own folder out of a text.
func (r *Runner) trimDir(text string) string {
	return strings.ReplaceAll(text, r.options.Dir+string(filepath.Separator), "")
}
