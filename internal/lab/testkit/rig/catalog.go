package rig

import (
	"slices"
	"testing"

	"go.yaml.in/yaml/v3"

	"scpnode/services/catalog"
)

// Catalog is a set of edits to the sample catalog, each in YAML.
type Catalog struct {
	// Switches are profiles of SSPs. They come before the sample's own, which matches every SSP.
	Switches []string
	// Services are added. Each is laid over a copy of the sample's service that has the name in "like", by
	// default the prepaid one, so it needs a name and a key. Without those it changes that service itself.
	Services []string
}

// Patient keeps the prepaid service's timers out of a test that holds calls still, on however slow a machine.
const Patient = `{timers: {overdue: 1h, idle: 1h, ringing: 1h, last_report: 30s}}`

// YAML returns the edited catalog.
func (c Catalog) YAML(tb testing.TB) []byte {
	tb.Helper()
	parse := func(text string) *yaml.Node {
		var document yaml.Node
		if err := yaml.Unmarshal([]byte(text), &document); err != nil {
			tb.Fatalf("%v: %s", err, text)
		}
		return document.Content[0]
	}
	serviceNamed := func(root *yaml.Node, name string) *yaml.Node {
		list := field(root, "services").Content
		i := slices.IndexFunc(list, func(s *yaml.Node) bool { return field(s, "name").Value == name })
		if i < 0 {
			tb.Fatalf("the sample catalog has no service %q", name)
		}
		return list[i]
	}

	root := parse(string(catalog.Sample))
	switches, services := field(root, "switches"), field(root, "services")
	for i, text := range c.Switches {
		switches.Content = slices.Insert(switches.Content, i, parse(text))
	}
	for _, text := range c.Services {
		edit, like := parse(text), "prepaid"
		if i := indexOf(edit, "like"); i >= 0 {
			like = edit.Content[i+1].Value
			edit.Content = slices.Delete(edit.Content, i, i+2)
		}
		service := serviceNamed(root, like)
		if field(edit, "name") != nil {
			service = serviceNamed(parse(string(catalog.Sample)), like)
			services.Content = append(services.Content, service)
		}
		overlay(service, edit)
	}
	text, err := yaml.Marshal(root)
	if err != nil {
		tb.Fatal(err)
	}
	return text
}

func overlay(base, edit *yaml.Node) {
	for pair := range slices.Chunk(edit.Content, 2) {
		switch old := field(base, pair[0].Value); {
		case old == nil:
			base.Content = append(base.Content, pair...)
		case old.Kind == yaml.MappingNode:
			overlay(old, pair[1])
		default:
			*old = *pair[1]
		}
	}
}

func field(mapping *yaml.Node, key string) *yaml.Node {
	if i := indexOf(mapping, key); i >= 0 {
		return mapping.Content[i+1]
	}
	return nil
}

func indexOf(mapping *yaml.Node, key string) int {
	for i := 0; i < len(mapping.Content); i += 2 {
		if mapping.Content[i].Value == key {
			return i
		}
	}
	return -1
}
