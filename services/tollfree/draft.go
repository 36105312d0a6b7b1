package tollfree

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"scpnode/internal/yamlfile"
	"scpnode/services"
)

// maxFindings bounds a Draft's errors and warnings together.
const maxFindings = 100

// Proposal is other steps for a flow, and another switch-over. Each step is in YAML.
type Proposal struct {
	Steps      map[Name][]byte
	SwitchOver Target
	// Customer holds the proposal to what the operator allows: whatever the flow uses now, or used in the
	// OperatorSteps, and its may_route_to.
	Customer      bool
	OperatorSteps map[Name][]byte
}

// Finding is an error or a warning of the checker. It names nothing outside its flow.
type Finding struct {
	// Step is empty if the finding is about the whole flow. Key is a dotted path from the step or the flow.
	Step    Name   `json:"step,omitempty"`
	Key     string `json:"key,omitempty"`
	Message string `json:"message"`
	Warning bool   `json:"warning,omitempty"`
}

func (f Finding) String() string {
	if place := strings.Trim(string(f.Step)+"."+f.Key, "."); place != "" {
		return place + ": " + f.Message
	}
	return f.Message
}

// Draft is a flow as a Proposal would leave it.
type Draft struct {
	// Flow is nil if any finding is an error. The Graph is there even so.
	Flow     *Flow
	Graph    Graph
	Findings []Finding
}

func (d *Draft) add(key, message string, warning bool) {
	if len(d.Findings) == maxFindings {
		return
	}
	finding := Finding{Key: key, Message: message, Warning: warning}
	if below, inStep := strings.CutPrefix(key, "steps."); inStep {
		name, rest, _ := strings.Cut(below, ".")
		finding.Step, finding.Key = Name(name), rest
	}
	d.Findings = append(d.Findings, finding)
}

func (d *Draft) refuse(key string, err error) {
	if err != nil {
		d.add(key, err.Error(), false)
	}
}

// Draft checks a proposal, and leaves the flow as it is. Unlike the catalog's parser, it goes on after a step that is wrong.
func (f *Flow) Draft(ctx context.Context, p Proposal, n services.Numbering) Draft {
	d, next := Draft{Findings: []Finding{}}, *f
	next.Steps, next.SwitchOver = map[Name]*step{}, p.SwitchOver
	for _, name := range sortedKeys(p.Steps) {
		s, err := parseStep(ctx, p.Steps[name])
		next.Steps[name] = s
		d.refuse(stepKey(name, ""), err)
	}
	next.findFaults(&d)
	// This comes before the rules are checked, whose errors tell which lists the service has.
	if p.Customer {
		f.allowance(ctx, p.OperatorSteps).check(&next, d.refuse)
	}
	if len(d.Findings) == 0 {
		d.refuse(next.Check())
	}
	if len(d.Findings) == 0 {
		d.refuse(next.checkRules())
	}
	if len(d.Findings) == 0 {
		d.Flow = &next
	}
	next.warnOfSteps(n, func(key, message string) { d.add(key, message, true) })
	d.Graph = next.Graph()
	return d
}

// parseStep returns an empty step with an error. That has no line, since the text is not what its author wrote.
func parseStep(ctx context.Context, text []byte) (*step, error) {
	s := &step{}
	err := yamlfile.Decode(ctx, text, s, yamlfile.Options{Submitted: true})
	if fault, failed := errors.AsType[*yamlfile.Error](err); failed {
		return &step{unread: true}, fault.Err
	}
	return s, err
}

// findFaults reports each step that is wrong or unreachable.
func (f *Flow) findFaults(d *Draft) {
	allRead := len(d.Findings) == 0
	for _, name := range sortedKeys(f.Steps) {
		if s := f.Steps[name]; !s.unread {
			key, err := f.checkStep(s)
			d.refuse(stepKey(name, key), err)
		}
	}
	if f.Steps[start] == nil {
		d.refuse("steps", errNoStart)
	} else if allRead { // else a step may be reached by an exit that could not be read
		_, unreachable := f.survey()
		for _, name := range unreachable {
			d.refuse(stepKey(name, ""), errUnreachable)
		}
	}
	d.refuse("switch_over", f.checkSwitchOver())
}

// PathIn returns the steps that a call passed, from the note of its CDR, which may be a chain's. It reports
// whether the call was in this flow.
func (f *Flow) PathIn(note string) (steps []string, found bool) {
	own := fmt.Sprintf("%s: ", f.name)
	for part := range strings.SplitSeq(note, "; ") {
		for _, prefix := range []string{kind.CatalogKey + ": " + own, own} {
			if path, found := strings.CutPrefix(part, prefix); found {
				return strings.Split(path, pathSeparator), true
			}
		}
	}
	return nil, false
}
