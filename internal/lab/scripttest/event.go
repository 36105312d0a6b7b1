package scripttest

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/google/shlex"
)

// event is something that the SCP does, such as "connect 447700900002 caller=201".
type event struct {
	verb    string
	values  []string
	details []detail
}

type detail struct{ name, value string }

// split returns the words of a line, where quotes keep spaces in one. A word may start with #, which is a key.
func split(text string) ([]string, error) {
	const hash = "\x00"
	words, err := shlex.Split(strings.ReplaceAll(text, "#", hash))
	if err != nil {
		return nil, errors.New("a quotation mark is not closed, or a backslash ends the line")
	}
	for i := range words {
		words[i] = strings.ReplaceAll(words[i], hash, "#")
	}
	return words, nil
}

// newEvent sorts words into values and details. A path with a query is a value.
func newEvent(verb string, words []string) event {
	e := event{verb: verb}
	for _, word := range words {
		name, value, named := strings.Cut(word, "=")
		if named && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz_") == "" {
			e.details = append(e.details, detail{name, value})
		} else {
			e.values = append(e.values, word)
		}
	}
	return e
}

// add leaves out a detail that has no value.
func (e *event) add(name, value string) {
	if value != "" {
		e.details = append(e.details, detail{name, value})
	}
}

// checkNames refuses a detail that could never come.
func (e event) checkNames(known []string) error {
	for _, d := range e.details {
		if len(known) == 0 {
			return fmt.Errorf("%s has no details, such as %s=", e.verb, d.name)
		}
		if !slices.Contains(known, d.name) {
			return fmt.Errorf("%s has no %s=; it has %s", e.verb, d.name, strings.Join(known, ", "))
		}
	}
	return nil
}

// allows reports whether an event that came is the expected one. Details that the file leaves out may be anything.
func (e event) allows(got event) bool {
	values := got.values
	// A request may be named by its service alone, but a prompt's messages must all be there.
	if len(e.values) == 0 || e.verb == verbHTTP {
		values = values[:min(len(values), len(e.values))]
	}
	if e.verb != got.verb || !slices.EqualFunc(e.values, values, matches) {
		return false
	}
	for _, want := range e.details {
		named := func(d detail) bool { return d.name == want.name }
		same := func(d detail) bool { return named(d) && matches(want.value, d.value) }
		absent := want.value == "" && !slices.ContainsFunc(got.details, named)
		if !absent && !slices.ContainsFunc(got.details, same) {
			return false
		}
	}
	return true
}

// matches lets three dots in a pattern stand for any text.
func matches(pattern, text string) bool {
	parts := strings.Split(pattern, "...")
	last := len(parts) - 1
	rest, starts := strings.CutPrefix(text, parts[0])
	if !starts || last == 0 {
		return starts && rest == ""
	}
	for _, part := range parts[1:last] {
		var found bool
		if _, rest, found = strings.Cut(rest, part); !found {
			return false
		}
	}
	return strings.HasSuffix(rest, parts[last])
}

// String writes the event as a file would.
func (e event) String() string {
	words := []string{">", e.verb}
	if e.verb == verbCDR {
		words = words[1:]
	}
	for _, value := range e.values {
		words = append(words, quoted(value))
	}
	for _, d := range e.details {
		words = append(words, d.name+"="+quoted(d.value))
	}
	return strings.Join(words, " ")
}

func quoted(text string) string {
	switch {
	case !strings.ContainsAny(text, " \t\r\n\"'\\"):
		return text
	case strings.Contains(text, `"`) && !strings.ContainsAny(text, "'\r\n"):
		return "'" + text + "'"
	}
	return strconv.Quote(text)
}
