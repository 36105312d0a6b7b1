package yamlfile

import (
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Lines returns the line of each setting, given as a dotted path such as "services.0.name". A setting that the file
// leaves out has the line of the section that would hold it. After a text's key, a number names one of its lines.
// All are zero if the file is not YAML.
func Lines(text []byte, paths []string) []int {
	lines := make([]int, len(paths))
	root, fault := parseTree(text)
	if fault != nil {
		return lines
	}
	for i, path := range paths {
		lines[i] = root.Line
		for node := root; path != ""; {
			var line int
			node, line, path = descend(node, path)
			if node == nil {
				break
			}
			lines[i] = line
		}
	}
	return lines
}

// descend takes the first step of a path, or returns nil. A key, such as a tariff's name, may have a dot in it.
func descend(node *yaml.Node, path string) (next *yaml.Node, line int, rest string) {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if n, err := strconv.Atoi(path); err == nil && node.Kind == yaml.ScalarNode {
		return node, lineInText(node, n), ""
	}
	if node.Kind == yaml.SequenceNode {
		step, rest, _ := strings.Cut(path, ".")
		if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(node.Content) {
			return node.Content[i], node.Content[i].Line, rest
		}
		return nil, 0, ""
	}
	longest := -1
	for i := 0; i+1 < len(node.Content); i += 2 {
		key := node.Content[i]
		after, starts := strings.CutPrefix(path, key.Value)
		if starts && (after == "" || after[0] == '.') && len(key.Value) > longest {
			longest = len(key.Value)
			next, line, rest = node.Content[i+1], key.Line, strings.TrimPrefix(after, ".")
		}
	}
	return next, line, rest
}

// textError is a Check's error about one line, from 1, of the text at its key.
type textError interface {
	error
	TextLine() int
}

// lineInText returns the file's line for a line of a text. Only a block that starts with | keeps its lines as they
// are, so any other text gives its first.
func lineInText(text *yaml.Node, line int) int {
	if text.Kind == yaml.AliasNode {
		text = text.Alias
	}
	if text.Style&yaml.LiteralStyle == 0 {
		return text.Line
	}
	return text.Line + min(line, strings.Count(strings.TrimSuffix(text.Value, "\n"), "\n")+1)
}
