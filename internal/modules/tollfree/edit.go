package tollfree

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/yamlfile"
	"scpnode/services/catalog"
	"scpnode/services/tollfree"
)

// maxTries is how often a change starts over because another part of the catalog changed first.
const maxTries = 10

// FlowSteps is a flow as it is, or after a dry run as it would be.
type FlowSteps struct {
	Service string `json:"service"`
	// Version is the catalog's. Revision stands for the flow's saved steps, and changes only with them.
	Version    uint64                 `json:"version"`
	Revision   string                 `json:"revision" mask:"-"`
	Steps      map[tollfree.Name]Step `json:"steps"`
	Graph      tollfree.Graph         `json:"graph"`
	Findings   []tollfree.Finding     `json:"findings"`
	MayRouteTo []string               `json:"may_route_to"`
}

// Conditions say whether a change is made.
type Conditions struct {
	// Revision, if set, refuses the change unless the flow's steps are still those.
	Revision string `json:"revision,omitempty"`
	// DryRun saves nothing, and answers with the findings even if they are errors.
	DryRun bool `json:"dry_run,omitempty"`
}

// Edit asks for changes to a flow's steps.
type Edit struct {
	StepChanges
	Conditions
}

// SwitchOver names a step, or a number in national or international form.
type SwitchOver struct {
	To string `json:"to"`
}

// change is one request to change a flow.
type change struct {
	Conditions
	// next returns the content to give the flow, and says what that does. It is called again at each try.
	next      func(*openFlow) (next content, summary string, err error)
	emergency bool
}

func (h handlers) readSteps(r *http.Request) (FlowSteps, error) {
	f, err := h.open(r)
	if err != nil {
		return FlowSteps{}, err
	}
	draft, err := f.draft(r.Context(), f.content())
	return f.show(f.steps(), draft), err
}

func (f *openFlow) show(steps *yaml.Node, draft tollfree.Draft) FlowSteps {
	return FlowSteps{
		Service: f.Service, Version: f.version(), Revision: revisionOf(f.steps()), Steps: shownSteps(steps),
		Graph: draft.Graph, Findings: draft.Findings, MayRouteTo: f.flow.GrantedDestinations(),
	}
}

func (h handlers) editSteps(r *http.Request, edit Edit) (FlowSteps, error) {
	return h.change(r, change{Conditions: edit.Conditions, next: func(f *openFlow) (content, string, error) {
		steps, err := edit.applyTo(f.steps())
		return content{steps, f.flow.SwitchOver}, summarise(f.steps(), steps), err
	}})
}

func (h handlers) switchOver(r *http.Request, body SwitchOver) (FlowSteps, error) {
	return h.change(r, change{emergency: true, next: func(f *openFlow) (content, string, error) {
		text := body.To
		if number, err := f.catalog.Numbering.ParseNumber(text); err == nil {
			text = string(number)
		}
		next := content{steps: f.steps()}
		if err := next.switchOver.UnmarshalText([]byte(text)); err != nil {
			return next, "", admin.Problemf(http.StatusBadRequest, "to: %v", err)
		}
		return next, "switched over to " + string(next.switchOver), nil
	}})
}

func (h handlers) switchBack(r *http.Request) (FlowSteps, error) {
	return h.change(r, change{emergency: true, next: func(f *openFlow) (content, string, error) {
		return content{steps: f.steps()}, "switched back", nil
	}})
}

func (h handlers) change(r *http.Request, c change) (FlowSteps, error) {
	for range maxTries {
		shown, err := h.tryChange(r, c)
		if !errors.Is(err, cluster.ErrConflict) {
			return shown, err
		}
	}
	return FlowSteps{}, admin.Problemf(http.StatusServiceUnavailable, "the catalog kept changing meanwhile; try again")
}

func (h handlers) tryChange(r *http.Request, c change) (none FlowSteps, err error) {
	f, err := h.open(r)
	if err != nil {
		return none, err
	}
	next, summary, err := c.next(f)
	if err != nil {
		return none, err
	}
	// A change that is already there passes, so that a request is safe to repeat.
	unchanged := yamlfile.Equal(next.steps, f.steps()) && next.switchOver == f.flow.SwitchOver
	if !unchanged && c.Revision != "" && c.Revision != revisionOf(f.steps()) {
		return none, admin.Problemf(http.StatusConflict, "someone else has changed this flow's steps since you read them; read them again")
	}
	shown, source, err := f.prepare(r.Context(), next)
	switch {
	case err != nil:
		return none, err
	case c.DryRun || unchanged:
		return shown, nil
	case source == "":
		return none, refusalOf(shown.Findings)
	}
	ctx := r.Context()
	if f.customer && !c.emergency && len(source) > max(customersRoom, len(f.kept[len(f.kept)-1].Source)) {
		return none, admin.Problemf(http.StatusUnprocessableEntity, "the catalog has no room for this change; ask the operator")
	}
	if f.customer {
		if err := h.checkRate(r, c.emergency); err != nil {
			return none, err
		}
		ctx = cluster.WithPart(ctx, f.id())
	}
	shown.Revision = revisionOf(next.steps)
	shown.Version, err = h.node.ChangeCatalog(ctx, []byte(source), fmt.Sprintf("%.60s: %s", f.id(), summary), f.version())
	return shown, err
}

// prepare checks other content, first in the flow and then in the catalog. The source is empty if any finding is an error.
func (f *openFlow) prepare(ctx context.Context, next content) (shown FlowSteps, source string, err error) {
	draft, err := f.draft(ctx, next)
	if err != nil || draft.Flow == nil {
		return f.show(next.steps, draft), "", err
	}
	shown = f.show(next.steps, draft)
	source, err = f.rewrite(next)
	if err == nil {
		_, err = catalog.Parse([]byte(source), f.cache.kinds)
	}
	if err == nil {
		return shown, source, nil
	}
	message := "the catalog cannot take this change; ask the operator"
	if !f.customer { // the cause may name anything in the catalog
		message = "the catalog cannot take this change: " + err.Error()
	}
	shown.Findings = append(shown.Findings, tollfree.Finding{Message: message})
	return shown, "", nil
}

func refusalOf(findings []tollfree.Finding) error {
	var faults []string
	for _, f := range findings {
		if !f.Warning {
			faults = append(faults, f.String())
		}
	}
	return admin.Problemf(http.StatusUnprocessableEntity, "%s", strings.Join(faults, "\n"))
}

// summarise names the steps that differ.
func summarise(before, after *yaml.Node) string {
	const maxNamed = 3
	var changes []string
	for name, step := range pairs(after) {
		if old := yamlfile.Get(before, name); old == nil {
			changes = append(changes, "added "+name)
		} else if !yamlfile.Equal(old, step) {
			changes = append(changes, "changed "+name)
		}
	}
	for name := range pairs(before) {
		if yamlfile.Get(after, name) == nil {
			changes = append(changes, "removed "+name)
		}
	}
	if more := len(changes) - maxNamed; more > 0 {
		changes = append(slices.Clip(changes[:maxNamed]), fmt.Sprintf("and %d more", more))
	}
	return strings.Join(changes, ", ")
}
