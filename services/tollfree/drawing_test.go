package tollfree

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// In a template, @ is an exit that needs no key, and ^ is one that needs a key.
var templates = []string{
	"{choose: [{area: 4420, then: @}, {anonymous: true, then: @}], else: @}",
	"{split: {@: 100}}",
	"{limit: 2, then: @, else: @}",
	"{limit: 1, then: @, on: {full: @}}",
	"{play: {messages: 1}, then: @}",
	"{play: {messages: 1, required: true}, then: @}",
	"{menu: {messages: 1, tries: 2, keys: {1: ^, 2: ^}}, on: {no_input: @}, else: @}",
	"{pin: {messages: 1, hashes: " + secretHash + "}, then: @, else: @}",
	"{hunt: [{to: 441}, {to: 442}], on: {busy: @}}",
	"{hunt: [{to: 443}]}",
	"{connect: 444}",
	"{release: barred}",
}

const firstEnding = 9

// drawing is a flow, with its edges known apart from the checker.
type drawing struct {
	steps      []string
	all, blind map[int][]int // the blind ones need no key
}

func stepName(i int) string {
	if i == 0 {
		return string(start)
	}
	return fmt.Sprint("s", i)
}

// drawFlow draws a flow. If it is to be sound, its blind exits lead only forward.
func drawFlow(t *rapid.T, sound bool) drawing {
	d, size := drawing{all: map[int][]int{}, blind: map[int][]int{}}, rapid.IntRange(1, 8).Draw(t, "size")
	for i := range size {
		choices := templates
		if i == size-1 {
			choices = templates[firstEnding:]
		}
		var text strings.Builder
		for _, char := range rapid.SampledFrom(choices).Draw(t, "step") {
			if char != '@' && char != '^' {
				text.WriteRune(char)
				continue
			}
			lowest := 0
			if char == '@' && (sound || rapid.IntRange(0, 3).Draw(t, "forward") > 0) {
				lowest = i + 1
			}
			to := rapid.IntRange(lowest, size-1).Draw(t, "to")
			d.all[i] = append(d.all[i], to)
			if char == '@' {
				d.blind[i] = append(d.blind[i], to)
			}
			text.WriteString(stepName(to))
		}
		d.steps = append(d.steps, stepName(i)+": "+text.String())
	}
	return d
}

// leads reports whether some path of one edge or more, and at most so many, joins two steps.
func leads(edges map[int][]int, from, to, most int) bool {
	front := []int{from}
	for range most {
		var next []int
		for _, i := range front {
			next = append(next, edges[i]...)
		}
		if front = slices.Compact(slices.Sorted(slices.Values(next))); slices.Contains(front, to) {
			return true
		}
	}
	return false
}

// pruned returns the file without the steps that no call can reach, and whether one of the rest is in a loop.
func (d drawing) pruned() (text string, loops bool) {
	var kept []string
	for i, step := range d.steps {
		if i == 0 || leads(d.all, 0, i, len(d.steps)) {
			kept, loops = append(kept, step), loops || leads(d.blind, i, i, len(d.steps))
		}
	}
	return file(strings.Join(kept, "\n")), loops
}

func TestCheckerAgreesWithBruteForce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := drawFlow(t, false)
		whole := file(strings.Join(d.steps, "\n"))
		pruned, loops := d.pruned()
		if _, err := parse(whole); (whole != pruned) != strings.Contains(fmt.Sprint(err), "unreachable") {
			t.Fatalf("%s%v", whole, err)
		}
		if _, err := parse(pruned); loops != (err != nil) || loops && !strings.Contains(err.Error(), "endless loop") {
			t.Fatalf("%s%v", pruned, err)
		}
	})
}

func validHarness(t *rapid.T) *harness {
	text, _ := drawFlow(t, true).pruned()
	return newHarness(t, text)
}
