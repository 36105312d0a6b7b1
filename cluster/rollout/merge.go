package rollout

import (
	"fmt"
	"slices"
	"strings"

	"github.com/aymanbagabas/go-udiff"
)

// merge joins two changes of one text, line by line. It fails if they change the same lines differently, or if one
// inserts lines right beside the other's: in YAML, those might then belong to another section.
func merge(base, ours, theirs string) (string, error) {
	edits := udiff.Lines(base, ours)
	own := len(edits)
	for _, e := range udiff.Lines(base, theirs) {
		if slices.Contains(edits[:own], e) {
			continue
		}
		if i := slices.IndexFunc(edits[:own], func(other udiff.Edit) bool { return collide(e, other) }); i >= 0 {
			return "", fmt.Errorf("both change what was line %d", lineAt(base, max(e.Start, edits[i].Start)))
		}
		edits = append(edits, e)
	}
	return udiff.Apply(base, edits)
}

func collide(a, b udiff.Edit) bool {
	if addsLines(a) || addsLines(b) {
		return a.Start <= b.End && b.Start <= a.End
	}
	return a.Start < b.End && b.Start < a.End
}

func addsLines(e udiff.Edit) bool { return e.Start == e.End }

func lineAt(text string, offset int) int { return 1 + strings.Count(text[:offset], "\n") }

// place is a line of a text, by its offset, or else the gap before that line.
type place struct {
	offset int
	gap    bool
}

// changedPlaces returns the lines of a text that another changes, and the gaps in which it has more lines.
func changedPlaces(text, other string) map[place]bool {
	places := map[place]bool{}
	for _, e := range udiff.Lines(text, other) {
		grows := strings.Count(e.New, "\n") > strings.Count(text[e.Start:e.End], "\n")
		offset := e.Start
		for line := range strings.Lines(text[e.Start:e.End]) {
			places[place{offset, false}], places[place{offset, true}] = true, grows
			offset += len(line)
		}
		places[place{e.End, true}] = grows
	}
	return places
}
