package yamlfile

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// rewriter goes through a file from its start, copying the text that stays.
type rewriter struct {
	spans
	newline string
	out     strings.Builder
	copied  int
	// anchors has what each name stands for at this point of the new text, or nil if its anchor has gone.
	anchors map[string]*yaml.Node
}

func newRewriter(text string) *rewriter {
	r := &rewriter{spans: newSpans(text), newline: "\n", anchors: map[string]*yaml.Node{}}
	if strings.Contains(text, "\r\n") {
		r.newline = "\r\n"
	}
	return r
}

// splice replaces the text between two offsets.
func (r *rewriter) splice(from, to int, text string) {
	r.out.WriteString(r.text[r.copied:max(r.copied, from)])
	r.out.WriteString(text)
	r.copied = max(r.copied, to)
}

func (r *rewriter) result() string { return r.out.String() + r.text[r.copied:] }

func (r *rewriter) inline(node *yaml.Node) string {
	var out strings.Builder
	writeInline(&out, node, r.anchors)
	return out.String()
}

func (r *rewriter) patch(node, want *yaml.Node) {
	want = Resolve(want)
	if node.Anchor != "" {
		r.anchors[node.Anchor] = nil // nothing within it can refer to it
	}
	switch {
	case node.Kind == yaml.AliasNode && Equal(r.anchors[node.Value], want):
	case node.Kind == yaml.ScalarNode && Equal(node, want):
	case node.Kind == yaml.SequenceNode && want.Kind == node.Kind && len(want.Content) == len(node.Content):
		for i, item := range node.Content {
			r.patch(item, want.Content[i])
		}
	case node.Kind == yaml.MappingNode && want.Kind == node.Kind && r.keepsAKey(node, want):
		r.patchMapping(node, want)
	default:
		r.replace(node, want)
		return
	}
	if node.Anchor != "" {
		r.anchors[node.Anchor] = want
	}
}

// keepsAKey reports whether a mapping can be changed key by key.
func (r *rewriter) keepsAKey(node, want *yaml.Node) bool {
	kept := 0
	for i := 0; i < len(node.Content); i += 2 {
		if valueOf(want, node, i) != nil {
			kept += 2
		}
	}
	sameKeys := kept == len(node.Content) && kept == len(want.Content)
	return sameKeys || kept > 0 && (node.Style&yaml.FlowStyle == 0 || r.bracketed(node))
}

// valueOf returns a mapping's value for the key at an index of another mapping, or nil.
func valueOf(mapping, other *yaml.Node, at int) *yaml.Node {
	if key := other.Content[at].Value; at >= len(mapping.Content) || mapping.Content[at].Value != key {
		at = indexOfKey(mapping, key)
	}
	if at < 0 {
		return nil
	}
	return mapping.Content[at+1]
}

func (r *rewriter) patchMapping(node, want *yaml.Node) {
	inBrackets, keptOne := node.Style&yaml.FlowStyle != 0, false
	for i := 0; i < len(node.Content); i += 2 {
		key, value := node.Content[i], node.Content[i+1]
		switch wanted := valueOf(want, node, i); {
		case wanted != nil:
			keptOne = true
			r.patch(key, key)
			r.patch(value, wanted)
		case !inBrackets:
			r.removeFromBlock(key, value)
		case keptOne: // with the comma before it
			r.remove(r.end(node.Content[i-1]), r.end(value), key, value)
		default: // with the comma after it
			r.remove(r.start(key), r.start(node.Content[i+2]), key, value)
		}
	}
	for i := 0; i < len(want.Content); i += 2 {
		if valueOf(node, want, i) != nil {
			continue
		}
		at, separator := r.end(node.Content[len(node.Content)-1]), ", "
		if !inBrackets {
			at, separator = r.endOfLine(at), r.lineTo(node.Content[0].Column)
		}
		r.splice(at, at, separator+Inline(want.Content[i])+": "+r.inline(want.Content[i+1]))
	}
}

// lineTo starts a line, and indents it to a column.
func (r *rewriter) lineTo(column int) string { return r.newline + strings.Repeat(" ", column-1) }

func (r *rewriter) removeFromBlock(key, value *yaml.Node) {
	from, to := r.start(key), r.endOfLine(r.end(value))
	comments := r.comments(from, to, key, value)
	if before, alone := strings.CutSuffix(strings.TrimRight(r.text[:from], " "), r.newline); alone && comments == nil {
		from = len(before)
	}
	r.dropAnchors(key, value)
	r.splice(from, to, strings.Join(comments, r.lineTo(key.Column)))
}

func (r *rewriter) remove(from, to int, key, value *yaml.Node) {
	r.dropAnchors(key, value)
	r.splice(from, to, r.commentLines(r.comments(from, to, key, value), key.Column))
}

func (r *rewriter) replace(node, want *yaml.Node) {
	r.dropAnchors(node)
	from, to := r.start(node), r.end(node)
	lead, column := "", node.Column
	switch {
	case from == to:
		lead = " "
	case node.Kind == yaml.SequenceNode && node.Style&yaml.FlowStyle == 0 && node.Anchor == "":
		lead = "  " // its dashes may be level with its key
		column += len(lead)
	}
	r.splice(from, to, lead+r.commentLines(r.comments(from, to, node), column)+r.inline(want))
}

// commentLines keeps the comments of a value that goes. It ends at a column of a new line.
func (r *rewriter) commentLines(comments []string, column int) string {
	if comments == nil {
		return ""
	}
	return " " + strings.Join(slices.Concat(comments, []string{""}), r.lineTo(column))
}

func (r *rewriter) dropAnchors(nodes ...*yaml.Node) {
	for _, node := range nodes {
		if node.Anchor != "" {
			r.anchors[node.Anchor] = nil
		}
		r.dropAnchors(node.Content...)
	}
}
