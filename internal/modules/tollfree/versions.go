package tollfree

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/tollfree"
)

// FlowVersion is a version of the catalog that changed a flow's steps or its switch-over.
type FlowVersion struct {
	Version    uint64          `json:"version"`
	Applied    time.Time       `json:"applied"`
	Revision   string          `json:"revision" mask:"-"`
	SwitchOver tollfree.Target `json:"switch_over,omitempty"`
	// Author is a customer's token. It is empty in the operator's versions, whose Comment a customer is not shown.
	Author  string `json:"author,omitempty"`
	Comment string `json:"comment,omitempty"`
}

// Rollback asks for the steps of one of a flow's versions.
type Rollback struct {
	Version uint64 `json:"version"`
	Conditions
}

func (h handlers) listVersions(r *http.Request) ([]FlowVersion, error) {
	f, err := h.open(r)
	if err != nil {
		return nil, err
	}
	return f.history(r.Context())
}

// history goes back until the flow is missing, or has none of its numbers: by then its name may have been another customer's.
func (f *openFlow) history(ctx context.Context) (history []FlowVersion, err error) {
	numbers := f.Numbers
	for _, v := range slices.Backward(f.kept) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		outlines, err := f.cache.outline(v)
		if err != nil {
			return nil, err
		}
		then := outlines[f.id()]
		if !slices.ContainsFunc(then.numbers, func(n services.Number) bool { return slices.Contains(numbers, n) }) {
			break
		}
		numbers = then.numbers
		if last := len(history) - 1; last >= 0 && history[last].Revision == then.revision && history[last].SwitchOver == then.switchOver {
			history = history[:last] // that later version left the flow as it was
		}
		history = append(history, f.versionOf(v, then))
	}
	return history, nil
}

func (f *openFlow) versionOf(v cluster.CatalogVersion, then outline) FlowVersion {
	shown := FlowVersion{Version: v.Version, Applied: v.Applied, Revision: then.revision, SwitchOver: then.switchOver}
	if v.Part == f.id() || !f.customer {
		shown.Author, shown.Comment = v.Author, strings.TrimPrefix(v.Comment, f.id()+": ")
	}
	return shown
}

func (h handlers) rollBack(r *http.Request, body Rollback) (FlowSteps, error) {
	return h.change(r, change{Conditions: body.Conditions, next: func(f *openFlow) (content, string, error) {
		steps, err := f.earlierSteps(r.Context(), body.Version)
		return content{steps, f.flow.SwitchOver}, fmt.Sprint("back to version ", body.Version), err
	}})
}

// earlierSteps keeps today's PINs and limits, so that a rollback brings back neither a PIN that was withdrawn nor a
// limit that the operator has changed.
func (f *openFlow) earlierSteps(ctx context.Context, version uint64) (*yaml.Node, error) {
	history, err := f.history(ctx)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(history, func(v FlowVersion) bool { return v.Version == version }) {
		return nil, admin.Problemf(http.StatusNotFound, "version %d is not among this flow's versions", version)
	}
	steps, err := f.stepsIn(f.kept[slices.IndexFunc(f.kept, func(v cluster.CatalogVersion) bool { return v.Version == version })])
	if err != nil {
		return nil, err
	}
	for name, step := range pairs(f.steps()) {
		for _, setting := range [][]string{hashesPath, limitPath} {
			path := slices.Concat([]string{name}, setting)
			if today := yamlfile.Get(step, setting...); today != nil && yamlfile.Get(steps, path...) != nil {
				steps = yamlfile.With(steps, today, path...)
			}
		}
	}
	return steps, nil
}
