package rollout

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"scpnode/cluster/internal/pb"
)

func lines(words string) string { return strings.Join(strings.Fields(words), "\n") + "\n" }

func TestMerge(t *testing.T) {
	const base = "a b c d e"
	for _, c := range []struct{ ours, theirs, want string }{
		{base, "a B c d e", "a B c d e"},
		{"a B c d e", base, "a B c d e"},
		{"a B c d e", "a b c D e", "a B c D e"},
		{"a B c d e", "a b C d e", "a B C d e"},
		{"a B c d e", "a B c d E", "a B c d E"},
		{"b c d e", "a b c d e f", "b c d e f"},
		{"a B c d e", "a X c d e", "line 2"},
		{"a e", "a b C d e", "line 3"},
		{"a b x c d e", "a b y c d e", "line 3"},
		{"a b x c d e", "a c d e", "line 3"},
	} {
		got, err := merge(lines(base), lines(c.ours), lines(c.theirs))
		if conflict := strings.HasPrefix(c.want, "line"); conflict != (err != nil) ||
			conflict && !strings.HasSuffix(err.Error(), c.want) || !conflict && got != lines(c.want) {
			t.Errorf("%s with %s gives %q, %v; want %s", c.ours, c.theirs, got, err, c.want)
		}
	}
}

func TestAMergeLosesNoChange(t *testing.T) {
	random, merged := rand.New(rand.NewPCG(1, 14)), 0
	var base []string
	for i := range 30 {
		base = append(base, fmt.Sprint("base", i))
	}
	edit := func(name string) []string {
		text := slices.Clone(base)
		for i := range 3 {
			at := random.IntN(len(text) - 2)
			text = slices.Replace(text, at, at+random.IntN(3), []string{fmt.Sprint(name, i)}[:random.IntN(2)]...)
		}
		return text
	}
	for range 2000 {
		ours, theirs := edit("ours"), edit("theirs")
		result, err := merge(lines(strings.Join(base, " ")), lines(strings.Join(ours, " ")), lines(strings.Join(theirs, " ")))
		if err != nil {
			continue
		}
		merged++
		for _, line := range slices.Concat(base, ours, theirs) {
			want := !slices.Contains(base, line) || slices.Contains(ours, line) && slices.Contains(theirs, line)
			if slices.Contains(strings.Fields(result), line) != want {
				t.Fatalf("%s is wrong in the merge of %v and %v: %q", line, ours, theirs, result)
			}
		}
	}
	if merged < 500 {
		t.Errorf("only %d merged", merged)
	}
}

func TestAnOldCopyOverwritesItsOwnersEdits(t *testing.T) {
	var versions []*pb.CatalogVersion
	for i, v := range []struct{ part, source string }{
		{"", "a b c d e"}, {"shop", "a B c d e"}, {"bank", "a B c D e"}, {"shop", "a BB c D e"}, {"taxi", "a BB c D E"}, {"", "a BB c D own"},
	} {
		versions = append(versions, &pb.CatalogVersion{Version: uint64(i + 1), Part: v.part, Author: "ann", Source: []byte(lines(v.source))})
	}
	for source, want := range map[string][]string{
		"A BB c D own":   nil,
		"a BB c D other": nil, // the operator has overwritten that edit already
		"a B c D own":    {"ann changed in shop in version 4"},
		"A b c d own":    {"ann changed in shop in version 4", "ann changed in bank in version 3"},
	} {
		if got := overwrittenEdits(versions, lines(source)); !slices.EqualFunc(got, want, strings.Contains) {
			t.Errorf("%s: got %q, want %q", source, got, want)
		}
	}
}
