package yamlfile

import (
	"regexp"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// spans finds where a node is in its file's text. The YAML library gives only the line and column of its start.
type spans struct {
	text  string
	lines []int // the offset of each
}

const (
	lineBreaks = "\r\n\u0085\u2028\u2029"
	blanks     = " \t" + lineBreaks
)

var (
	lineBreak = regexp.MustCompile("\r\n|[" + lineBreaks + "]")
	// properties are a node's anchor and tag.
	properties   = regexp.MustCompile(`^(?:(?:&[\w-]+|!\S*)(?:\s|#.*)*)*`)
	doubleQuoted = regexp.MustCompile(`(?s)^"(?:[^"\\]|\\.)*"`)
	singleQuoted = regexp.MustCompile(`^'(?:[^']|'')*'`)
	// flowEnd is what follows the last item of a collection in brackets.
	flowEnd = regexp.MustCompile(`^(?:[\s,:]|#.*)*[\]}]`)
	comment = regexp.MustCompile("#[^" + lineBreaks + "]*")
)

func newSpans(text string) spans {
	s := spans{text, []int{len(text) - len(strings.TrimPrefix(text, "\ufeff"))}}
	for _, match := range lineBreak.FindAllStringIndex(text, -1) {
		s.lines = append(s.lines, match[1])
	}
	return s
}

func (s spans) start(node *yaml.Node) int {
	if node.Line > len(s.lines) {
		return len(s.text)
	}
	at := s.lines[node.Line-1]
	for range node.Column - 1 {
		_, size := utf8.DecodeRuneInString(s.text[at:])
		at += size
	}
	return at
}

// past returns the end of a pattern's match at an offset, or that offset.
func (s spans) past(at int, pattern *regexp.Regexp) int {
	return at + len(pattern.FindString(s.text[at:]))
}

func (s spans) endOfLine(at int) int {
	if length := strings.IndexAny(s.text[at:], lineBreaks); length >= 0 {
		return at + length
	}
	return len(s.text)
}

// bracketed is false for a block, and for the lone pair in [a: b].
func (s spans) bracketed(node *yaml.Node) bool {
	rest := s.text[s.past(s.start(node), properties):]
	return node.Style&yaml.FlowStyle != 0 && (node.Kind == yaml.SequenceNode || strings.HasPrefix(rest, "{"))
}

func (s spans) end(node *yaml.Node) int {
	at := s.start(node)
	switch {
	case node.Kind == yaml.AliasNode:
		return at + len("*") + len(node.Value)
	case node.Kind == yaml.ScalarNode:
		return s.endOfScalar(node, at)
	case len(node.Content) == 0:
		return s.past(s.past(at, properties)+len("["), flowEnd)
	}
	at = s.end(node.Content[len(node.Content)-1])
	if s.bracketed(node) {
		return s.past(at, flowEnd)
	}
	return at
}

func (s spans) endOfScalar(node *yaml.Node, start int) int {
	at := s.past(start, properties)
	switch {
	case node.Style&yaml.DoubleQuotedStyle != 0:
		return s.past(at, doubleQuoted)
	case node.Style&yaml.SingleQuotedStyle != 0:
		return s.past(at, singleQuoted)
	case node.Style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0:
		at = s.endOfLine(at)
	case node.Value == "":
		return start + len(strings.TrimRight(s.text[start:at], blanks))
	}
	// The text has the value's words, with other blanks between them.
	for word := range strings.FieldsSeq(node.Value) {
		if skipped := strings.Index(s.text[at:], word); skipped >= 0 {
			at += skipped + len(word)
		}
	}
	return at
}

// comments returns those between two offsets, where there are no values but the given nodes.
func (s spans) comments(from, to int, nodes ...*yaml.Node) (found []string) {
	var visit func([]*yaml.Node)
	visit = func(nodes []*yaml.Node) {
		for _, node := range nodes {
			visit(node.Content)
			if start := s.start(node); node.Kind == yaml.ScalarNode && from <= start && start <= to {
				found = append(found, comment.FindAllString(s.text[from:start], -1)...)
				from = min(s.end(node), to)
			}
		}
	}
	visit(nodes)
	return append(found, comment.FindAllString(s.text[from:to], -1)...)
}
