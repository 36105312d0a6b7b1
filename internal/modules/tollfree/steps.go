package tollfree

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"

	"scpnode/internal/server/admin"
	"scpnode/internal/yamlfile"
	"scpnode/services/tollfree"
)

// Step has a step's settings as the catalog has them, in JSON, but never a PIN's hashes. In an answer every single value is a string.
type Step map[string]any

// StepChanges leave alone the steps that they do not name.
type StepChanges struct {
	// Steps replace or add whole steps. A null removes one.
	Steps map[tollfree.Name]Step `json:"steps,omitempty"`
	// PINs replace those of pin steps, which otherwise keep theirs.
	PINs map[tollfree.Name][]string `json:"pins,omitempty"`
}

const maxPINs = 4

var (
	hashesPath = []string{"pin", "hashes"}
	limitPath  = []string{"limit"}
)

// applyTo returns a flow's steps with the changes.
func (c StepChanges) applyTo(current *yaml.Node) (*yaml.Node, error) {
	steps := current
	for _, name := range slices.Sorted(maps.Keys(c.Steps)) {
		var step *yaml.Node
		if c.Steps[name] != nil {
			step = nodeOf(map[string]any(c.Steps[name]))
		}
		if yamlfile.Get(step, hashesPath...) != nil {
			return nil, admin.Problemf(http.StatusBadRequest, "%s: leave out hashes, and give the PINs themselves in pins", name)
		}
		if hashes := yamlfile.Get(yamlfile.Get(current, string(name)), hashesPath...); hashes != nil && asksForPIN(step) {
			step = yamlfile.With(step, hashes, hashesPath...)
		}
		steps = yamlfile.With(steps, step, string(name))
	}
	for _, name := range slices.Sorted(maps.Keys(c.PINs)) {
		step := yamlfile.Get(steps, string(name))
		if !asksForPIN(step) {
			return nil, admin.Problemf(http.StatusBadRequest, "pins: the flow has no pin step %q", name)
		}
		hashes, err := hashAll(c.PINs[name])
		if err != nil {
			return nil, admin.Problemf(http.StatusBadRequest, "pins: %s: %v", name, err)
		}
		steps = yamlfile.With(steps, yamlfile.With(step, hashes, hashesPath...), string(name))
	}
	return steps, nil
}

func asksForPIN(step *yaml.Node) bool {
	pin := yamlfile.Get(step, "pin")
	return pin != nil && pin.Kind == yaml.MappingNode
}

func hashAll(pins []string) (*yaml.Node, error) {
	if len(pins) == 0 || len(pins) > maxPINs {
		return nil, fmt.Errorf("list 1 to %d", maxPINs)
	}
	hashes := &yaml.Node{Kind: yaml.SequenceNode}
	for _, pin := range pins {
		hash, err := hashWithNewSalt(pin)
		if err != nil {
			return nil, err
		}
		hashes.Content = append(hashes.Content, yamlfile.Scalar(hash))
	}
	return hashes, nil
}

func hashWithNewSalt(pin string) (string, error) {
	var salt [tollfree.SaltSize]byte
	rand.Read(salt[:])
	return tollfree.HashPIN(pin, salt)
}

// keyRanks put what a step does before its exits, as people write it.
var keyRanks = map[string]int{"to": -1, "messages": -1, "from": -2, "then": 1, "on": 2, "else": 3, "after_call": 4, "standby": 5}

// nodeOf converts what encoding/json has decoded. No text of it is ever read as YAML.
func nodeOf(value any) *yaml.Node {
	switch v := value.(type) {
	case map[string]any:
		node := &yaml.Node{Kind: yaml.MappingNode}
		byRank := func(a, b string) int { return cmp.Or(cmp.Compare(keyRanks[a], keyRanks[b]), cmp.Compare(a, b)) }
		for _, key := range slices.SortedFunc(maps.Keys(v), byRank) {
			if v[key] != nil {
				node.Content = append(node.Content, yamlfile.Scalar(key), nodeOf(v[key]))
			}
		}
		return node
	case []any:
		node := &yaml.Node{Kind: yaml.SequenceNode}
		for _, item := range v {
			node.Content = append(node.Content, nodeOf(item))
		}
		return node
	case float64:
		return yamlfile.Scalar(strconv.FormatFloat(v, 'f', -1, 64))
	case nil:
		return yamlfile.Scalar("")
	default:
		return yamlfile.Scalar(fmt.Sprint(v))
	}
}

// shownSteps converts a flow's steps for an answer.
func shownSteps(steps *yaml.Node) map[tollfree.Name]Step {
	shown := map[tollfree.Name]Step{}
	for name, step := range pairs(steps) {
		if asksForPIN(step) {
			step = yamlfile.With(step, nil, hashesPath...)
		}
		shown[tollfree.Name(name)] = objectOf(step)
	}
	return shown
}

func objectOf(mapping *yaml.Node) map[string]any {
	object := map[string]any{}
	for key, value := range pairs(mapping) {
		if value.Tag != "!!null" {
			object[key] = valueOf(value)
		}
	}
	return object
}

func valueOf(node *yaml.Node) any {
	switch node.Kind {
	case yaml.MappingNode:
		return objectOf(node)
	case yaml.SequenceNode:
		items := make([]any, len(node.Content))
		for i, item := range node.Content {
			items[i] = valueOf(yamlfile.Resolve(item))
		}
		return items
	default:
		return node.Value
	}
}

// itemsOf takes a lone value as a list of one, as the catalog does.
func itemsOf(list *yaml.Node) []*yaml.Node {
	if list.Kind == yaml.ScalarNode {
		return []*yaml.Node{list}
	}
	return list.Content
}
