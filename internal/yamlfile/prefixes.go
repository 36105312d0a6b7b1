package yamlfile

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// read returns the node to decode for a key's value, and the feature level that the two need.
func (k Key) read(value *yaml.Node) (*yaml.Node, uint32) {
	if k.starLevel != 0 {
		if plain, starred := withoutStars(value); starred {
			return plain, max(k.Level, k.starLevel)
		}
	}
	return value, k.Level
}

// withoutStars returns a list, or a lone value, without the star that may end each item. It reports whether there was
// one. The node itself stays as it is, since an alias may use it for a list in which the star counts.
func withoutStars(node *yaml.Node) (plain *yaml.Node, starred bool) {
	if node.Kind == yaml.AliasNode {
		if plain, starred = withoutStars(node.Alias); starred {
			return plain, true
		}
		return node, false
	}
	if node.Kind != yaml.SequenceNode {
		return withoutStar(node)
	}
	plain = node
	for i, item := range node.Content {
		item, cut := withoutStar(item)
		if !cut {
			continue
		}
		if plain == node {
			plain = new(*node)
			plain.Content = slices.Clone(node.Content)
		}
		plain.Content[i] = item
	}
	return plain, plain != node
}

func withoutStar(node *yaml.Node) (plain *yaml.Node, starred bool) {
	value := node
	if node.Kind == yaml.AliasNode {
		value = node.Alias
	}
	text, starred := strings.CutSuffix(value.Value, "*")
	if value.Kind != yaml.ScalarNode || !starred || text == "" {
		return node, false
	}
	plain = new(*value)
	plain.Value = text
	return plain, true
}
