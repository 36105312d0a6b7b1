package yamlfile

import (
	"fmt"
	"regexp"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Aliases can make a small file stand for a huge or endless tree. These two limits, and the way in which they are
// counted, are the first release's. A file that is over them stops its nodes, and one within them may be stored.
const (
	maxNodes = 1 << 20
	maxDepth = 64
)

// These limits are for submitted files only.
const (
	// maxExpanded bounds the text that the checks read. It has room for maxNodes telephone numbers.
	maxExpanded = 32 << 20
	// valueOverhead is what a value counts toward maxExpanded, beside its text.
	valueOverhead = 16
	// maxTagDirectives bounds text that the YAML library copies into every value that has a tag.
	maxTagDirectives = 256
)

// nodesBetweenPolls is how often the decoder asks whether anybody still waits for it.
const nodesBetweenPolls = 1024

var (
	errTooLarge = fmt.Errorf("the file is too large or too deep once its aliases are followed; the limits are %d values and %d levels",
		maxNodes, maxDepth)
	errTooMuchText   = fmt.Errorf("the file is over the limit of %d MiB once its aliases are followed", maxExpanded>>20)
	errTagDirectives = fmt.Errorf("the %%TAG directives are over the limit of %d bytes; remove them", maxTagDirectives)
)

// cost is the size of a file, or of a part of one, with its aliases followed.
type cost struct{ nodes, bytes int64 }

func (c cost) plus(more cost) cost  { return cost{c.nodes + more.nodes, c.bytes + more.bytes} }
func (c cost) minus(less cost) cost { return cost{c.nodes - less.nodes, c.bytes - less.bytes} }

// count adds a node to the cost, and stops the decoder at a limit.
func (d *decoder) count(node *yaml.Node) *Error {
	size := int64(valueOverhead + len(node.Value))
	d.spent = d.spent.plus(cost{nodes: 1, bytes: size * int64(max(1, d.nesting))})
	d.deepest = max(d.deepest, d.depth)
	if err := d.overLimit(d.spent, d.depth); err != nil {
		return at(node, fmt.Errorf("%.100s: %w", d.place(), err))
	}
	if d.spent.nodes%nodesBetweenPolls == 0 {
		return d.poll()
	}
	return nil
}

func (d *decoder) overLimit(spent cost, depth int) error {
	switch {
	case spent.nodes > maxNodes || depth > maxDepth:
		return errTooLarge
	case d.submitted && spent.bytes > maxExpanded:
		return errTooMuchText
	}
	return nil
}

func (d *decoder) poll() *Error {
	if err := d.ctx.Err(); err != nil {
		return &Error{Err: err}
	}
	return nil
}

var tagDirective = regexp.MustCompile(`%TAG[ \t]+!\S*[ \t]+\S+`)

func checkTagDirectives(text []byte) *Error {
	// The library reads UTF-16 too. Text that cannot be converted is for it to refuse.
	text, _, _ = transform.Bytes(unicode.BOMOverride(transform.Nop), text)
	total := 0
	for _, directive := range tagDirective.FindAll(text, maxTagDirectives) {
		total += len(directive)
		if total > maxTagDirectives {
			return &Error{Line: lineOf(text, string(directive)), Err: errTagDirectives}
		}
	}
	return nil
}
