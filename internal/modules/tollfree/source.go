package tollfree

import (
	"context"
	"crypto/sha256"
	"fmt"
	"iter"
	"net/http"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/yamlfile"
	"scpnode/services/tollfree"
)

// maxStepBytes keeps a customer from filling the catalog, which all share. A flow that is larger already may not grow.
const maxStepBytes = 32 << 10

// customersRoom is how far customers' edits may fill the catalog. The rest is for switch-overs and the operator.
const customersRoom = yamlfile.MaxBytes * 3 / 4

const keySteps, keySwitchOver = "steps", "switch_over"

// entry is a service of a catalog's source that has flows, perhaps in a stage.
type entry struct {
	service string
	path    []string // to its flows
	flows   *yaml.Node
}

func entriesOf(root *yaml.Node) (entries []entry) {
	for i, service := range yamlfile.Get(root, "services").Content {
		places := [][]string{{"services", strconv.Itoa(i)}}
		if chain := yamlfile.Get(service, "chain"); chain != nil {
			for stage := range chain.Content {
				places = append(places, slices.Concat(places[0], []string{"chain", strconv.Itoa(stage)}))
			}
		}
		for _, place := range places {
			path := slices.Concat(place, []string{tollfree.Kind().CatalogKey, "flows"})
			if flows := yamlfile.Get(root, path...); flows != nil {
				entries = append(entries, entry{yamlfile.Get(service, "name").Value, path, flows})
			}
		}
	}
	return entries
}

// pairs yields the keys and values of a mapping, which may be nil.
func pairs(mapping *yaml.Node) iter.Seq2[string, *yaml.Node] {
	return func(yield func(string, *yaml.Node) bool) {
		for i := 0; mapping != nil && i+1 < len(mapping.Content); i += 2 {
			if !yield(mapping.Content[i].Value, yamlfile.Resolve(mapping.Content[i+1])) {
				return
			}
		}
	}
}

// nodeIn returns the flow in a catalog's source, or nil.
func (f FlowSummary) nodeIn(d *yamlfile.Document) *yaml.Node {
	for _, e := range entriesOf(d.Root) {
		if e.service == f.Service {
			return yamlfile.Get(e.flows, string(f.Flow))
		}
	}
	return nil
}

// content is the part of a flow that its routes change.
type content struct {
	steps      *yaml.Node
	switchOver tollfree.Target
}

// revisionOf is safe to show: a PIN cannot be guessed from it without its salt.
func revisionOf(steps *yaml.Node) string {
	sum := sha256.Sum256([]byte(yamlfile.Inline(steps)))
	return fmt.Sprintf("%x", sum[:8])
}

// openFlow is a flow in the catalog's current version.
type openFlow struct {
	FlowSummary
	*parsedVersion
	flow *tollfree.Flow
	// kept are all the versions, oldest first.
	kept     []cluster.CatalogVersion
	cache    *versionCache
	customer bool
}

func (h handlers) open(r *http.Request) (*openFlow, error) {
	return h.openNamed(r, r.URL.Query().Get("service"), r.PathValue("flow"))
}

func (h handlers) openNamed(r *http.Request, service, flow string) (*openFlow, error) {
	kept, err := h.node.CatalogVersions(r.Context())
	if err != nil {
		return nil, err
	}
	return h.versions.open(r, kept, service, flow)
}

func (c *versionCache) open(r *http.Request, kept []cluster.CatalogVersion, service, flow string) (*openFlow, error) {
	current, err := c.parse(kept[len(kept)-1])
	if err != nil {
		return nil, err
	}
	found, err := findFlow(current.catalog, flowsFor(r, current.catalog), service, flow)
	if err != nil {
		return nil, err
	}
	return &openFlow{found, current, found.in(current.catalog), kept, c, admin.CallerOf(r).Scope != nil}, nil
}

func (f *openFlow) version() uint64 { return f.kept[len(f.kept)-1].Version }

func (f *openFlow) steps() *yaml.Node { return yamlfile.Get(f.nodeIn(f.document), keySteps) }

func (f *openFlow) content() content { return content{f.steps(), f.flow.SwitchOver} }

// entries returns the services that have this very flow. An alias under the same name has the same numbers, so it is
// the same flow, and changes with it.
func (f *openFlow) entries() []entry {
	own := f.nodeIn(f.document)
	return slices.DeleteFunc(entriesOf(f.document.Root), func(e entry) bool { return yamlfile.Get(e.flows, string(f.Flow)) != own })
}

// stepsIn returns nil if a version lacks the flow.
func (f *openFlow) stepsIn(v cluster.CatalogVersion) (*yaml.Node, error) {
	parsed, err := f.cache.parse(v)
	if err != nil {
		return nil, err
	}
	return yamlfile.Get(f.nodeIn(parsed.document), keySteps), nil
}

// draft has the checker judge the flow with other content.
func (f *openFlow) draft(ctx context.Context, next content) (tollfree.Draft, error) {
	p := tollfree.Proposal{Steps: textsOf(next.steps), SwitchOver: next.switchOver, Customer: f.customer}
	if f.customer {
		if size := len(yamlfile.Inline(next.steps)); size > maxStepBytes && size > len(yamlfile.Inline(f.steps())) {
			return tollfree.Draft{}, admin.Problemf(http.StatusRequestEntityTooLarge, "a flow's steps are limited to %d KiB", maxStepBytes>>10)
		}
		operators, err := f.stepsIn(f.operatorsVersion())
		if err != nil {
			return tollfree.Draft{}, err
		}
		p.OperatorSteps = textsOf(operators)
	}
	return f.flow.Draft(ctx, p, f.catalog.Numbering), nil
}

// operatorsVersion returns the last that no customer made.
func (f *openFlow) operatorsVersion() cluster.CatalogVersion {
	for _, v := range slices.Backward(f.kept) {
		if v.Part == "" {
			return v
		}
	}
	return f.kept[0]
}

func textsOf(steps *yaml.Node) map[tollfree.Name][]byte {
	texts := map[tollfree.Name][]byte{}
	for name, step := range pairs(steps) {
		texts[tollfree.Name(name)] = []byte(yamlfile.Inline(step))
	}
	return texts
}

// rewrite returns the catalog's source with other content in this flow.
func (f *openFlow) rewrite(next content) (string, error) {
	flow := yamlfile.With(f.nodeIn(f.document), next.steps, keySteps)
	switch next.switchOver {
	case f.flow.SwitchOver:
	case "":
		flow = yamlfile.With(flow, nil, keySwitchOver)
	default:
		flow = yamlfile.With(flow, yamlfile.Scalar(string(next.switchOver)), keySwitchOver)
	}
	root := f.document.Root
	for _, e := range f.entries() {
		root = yamlfile.With(root, flow, append(e.path, string(f.Flow))...)
	}
	return f.document.Rewrite(root)
}
