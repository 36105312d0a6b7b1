package yamlfile

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Document is a file that is to be edited. Its nodes must not be changed.
type Document struct {
	Root *yaml.Node
	text string
}

// ParseDocument reads a file that Decode has accepted, so that its aliases have no cycle and a bounded size.
func ParseDocument(text string) (*Document, error) {
	root, fault := parseTree([]byte(text))
	if fault != nil {
		return nil, fault
	}
	return &Document{root, text}, nil
}

// ErrLayout means that a file is written in a way that cannot be edited in place.
var ErrLayout = errors.New("the file's layout does not allow this edit")

// Rewrite returns the text with the fewest values changed that make it mean want. Comments and all other text stay.
// An alias of something that changes is written out, unless want changes it alike.
func (d *Document) Rewrite(want *yaml.Node) (string, error) {
	r := newRewriter(d.text)
	r.patch(d.Root, want)
	text := r.result()
	if root, fault := parseTree([]byte(text)); fault != nil || !Equal(root, want) {
		return "", ErrLayout
	}
	return text, nil
}

// Resolve follows an alias. The node may be nil.
func Resolve(node *yaml.Node) *yaml.Node {
	if node != nil && node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// Get returns the value at a path of keys and indexes, or nil.
func Get(node *yaml.Node, path ...string) *yaml.Node {
	node = Resolve(node)
	if node == nil || len(path) == 0 {
		return node
	}
	next, _ := child(node, path[0], 0)
	return Get(next, path[1:]...)
}

// With returns a copy of a node with another value at a path, or without the last key if the value is nil. The copy
// shares all that is off the path. Only the last key may be missing.
func With(node, value *yaml.Node, path ...string) *yaml.Node {
	if len(path) == 0 {
		return value
	}
	node = Resolve(node)
	changed := &yaml.Node{Kind: node.Kind, Content: slices.Clone(node.Content)}
	at := indexOfKey(node, path[0]) + 1
	if node.Kind == yaml.SequenceNode {
		at, _ = strconv.Atoi(path[0]) // the path is known to exist
	} else if at == 0 {
		at, changed.Content = len(node.Content)+1, append(changed.Content, Scalar(path[0]), nil)
	}
	changed.Content[at] = With(changed.Content[at], value, path[1:]...)
	if changed.Content[at] == nil {
		changed.Content = slices.Delete(changed.Content, at-1, at+1)
	}
	return changed
}

// Scalar returns a single value, which is written so that it can only be read as that text.
func Scalar(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text} }

func indexOfKey(mapping *yaml.Node, key string) int {
	for i := 0; i < len(mapping.Content); i += 2 {
		if mapping.Content[i].Value == key {
			return i
		}
	}
	return -1
}

// Equal reports whether two values mean the same to Decode. Either may be nil.
func Equal(a, b *yaml.Node) bool {
	a, b = Resolve(a), Resolve(b)
	switch {
	case a == b:
		return true
	case a == nil || b == nil || a.Kind != b.Kind || len(a.Content) != len(b.Content):
		return false
	case a.Kind == yaml.ScalarNode:
		return (a.Tag == nullTag) == (b.Tag == nullTag) && (a.Tag == nullTag || a.Value == b.Value)
	case a.Kind == yaml.SequenceNode:
		return slices.EqualFunc(a.Content, b.Content, Equal)
	}
	for i := 0; i < len(a.Content); i += 2 {
		at := i
		if key := a.Content[i].Value; b.Content[i].Value != key {
			at = indexOfKey(b, key)
		}
		if at < 0 || !Equal(a.Content[i+1], b.Content[at+1]) {
			return false
		}
	}
	return true
}

// Inline writes a value on one line, with no alias.
func Inline(node *yaml.Node) string {
	var out strings.Builder
	writeInline(&out, node, nil)
	return out.String()
}

var plainText = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_%-]*$`)

// writeInline uses an alias where one of the anchors stands for the same.
func writeInline(out *strings.Builder, node *yaml.Node, anchors map[string]*yaml.Node) {
	node = Resolve(node)
	switch {
	case node.Anchor != "" && Equal(anchors[node.Anchor], node):
		out.WriteString("*" + node.Anchor)
	case node.Kind != yaml.ScalarNode:
		writeCollection(out, node, anchors)
	case node.Tag == nullTag:
		out.WriteString("null")
	case plainText.MatchString(node.Value) && !strings.EqualFold(node.Value, "null"):
		out.WriteString(node.Value)
	default:
		out.WriteString(strconv.QuoteToASCII(node.Value)) // Go's escapes are all YAML's too
	}
}

func writeCollection(out *strings.Builder, node *yaml.Node, anchors map[string]*yaml.Node) {
	opener, closer := "[", "]"
	if node.Kind == yaml.MappingNode {
		opener, closer = "{", "}"
	}
	out.WriteString(opener)
	for i, item := range node.Content {
		isKey := node.Kind == yaml.MappingNode && i%2 == 0
		if i > 0 && (isKey || node.Kind == yaml.SequenceNode) {
			out.WriteString(", ")
		}
		if isKey {
			out.WriteString(Inline(Scalar(item.Value)) + ": ")
		} else {
			writeInline(out, item, anchors)
		}
	}
	out.WriteString(closer)
}
