package yamlfile

import (
	"strings"
	"testing"
)

func TestASharedListCountsTowardTheDepthWhereItIsUsed(t *testing.T) {
	nested := func(parts int, innermost string) []byte {
		return []byte("prefixes: &p [&one a, *one]\nparts: " + strings.Repeat("{x: {parts: ", parts) + "{x: " + innermost + "}" + strings.Repeat("}}", parts))
	}
	// At its deepest, the alias of an item within the alias of the list is at level 63, and then at 65.
	if _, err := Parse[sample]("f", nested(28, "{prefixes: *p}")); err != nil {
		t.Error(err)
	}
	if _, err := Parse[sample]("f", nested(29, "{prefixes: *p}")); err == nil || !strings.Contains(err.Error(), "too deep") {
		t.Errorf("got %v", err)
	}
	if _, err := Parse[sample]("f", nested(29, "{prefixes: [a]}")); err != nil {
		t.Error(err)
	}
}
