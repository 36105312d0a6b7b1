package camel

import (
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"scpnode/stack/camel/internal/schema"
)

func allMessages() (all []message) {
	for _, v := range Variants() {
		all = append(all, messagesOf(v)...)
	}
	return all
}

// A failure prints the seed that replays it, for -rapid.seed.
func TestEveryValueSurvivesTheWire(t *testing.T) {
	for _, m := range allMessages() {
		t.Run(m.String(), rapid.MakeCheck(func(t *rapid.T) {
			want := sampler{
				roll:    func(sides int) int { return rapid.IntRange(0, sides-1).Draw(t, "roll") },
				present: func(n *schema.Node) bool { return rapid.Bool().Draw(t, n.Name) },
			}.sample(m)
			parameter, err := m.encode(want)
			if err != nil {
				t.Fatal(err)
			}
			visitItems(m.items(want), func(item schema.Item) {
				if item.Implied && !item.Node.Wrapper && item.Node.Default != 0 {
					schema.SetInt(item.Value, item.Node.Default)
				}
			})
			if got, err := m.decode(parameter); err != nil || !reflect.DeepEqual(want, got) {
				t.Fatalf("%x: %v (-want +got):\n%s", parameter, err, cmp.Diff(want, got))
			}
		}))
	}
}

// Whatever one variant is given, it sends all of it or refuses. It never drops a field that another variant has.
func TestNoFieldIsDroppedBetweenVariants(t *testing.T) {
	all, refused := allMessages(), 0
	for _, from := range all {
		for _, value := range coveringSamples(t, from, func(*schema.Node) bool { return false }) {
			for _, to := range all {
				if to.parameter != from.parameter {
					continue
				}
				parameter, err := to.encode(value)
				if err != nil {
					refused++
					continue
				}
				got, err := to.decode(parameter)
				if err != nil || !keeps(reflect.ValueOf(value), reflect.ValueOf(got)) {
					t.Errorf("%v in %v: %v (-sent +read):\n%s", from, to.variant, err, cmp.Diff(value, got))
				}
			}
		}
	}
	if refused == 0 {
		t.Error("no variant refused another's fields")
	}
}

// keeps reports whether all that is set in sent is the same in read, which may have gained defaults.
func keeps(sent, read reflect.Value) bool {
	switch {
	case sent.IsZero():
		return true
	case sent.Kind() == reflect.Pointer:
		return !read.IsNil() && keeps(sent.Elem(), read.Elem())
	case sent.Kind() == reflect.Struct:
		for i := range sent.NumField() {
			if !keeps(sent.Field(i), read.Field(i)) {
				return false
			}
		}
		return true
	}
	return reflect.DeepEqual(sent.Interface(), read.Interface())
}

// checkInput holds the promises that concern any input: a classed error, or a value that can be shown and that
// keeps its meaning if it can be sent again.
func checkInput(t *testing.T, m message, parameter []byte) {
	t.Helper()
	DescribeBER(parameter)
	value, err := m.decode(parameter)
	checkSalvage(t, m, parameter, value, err)
	if err != nil {
		if classOf(err) == "unclassified" || errors.Is(err, ErrNotInVariant) {
			t.Fatalf("%v %x: %v", m, parameter, err)
		}
		return
	}
	if name := m.describe(value).Name; name != m.name {
		t.Fatalf("%v %x is described as %s", m, parameter, name)
	}
	if op, ok := value.(Operation); ok {
		CriticalExtensions(m.variant, op)
	}
	encoded, err := m.encode(value)
	if err != nil {
		return // sending is stricter
	}
	if again, err := m.decode(encoded); err != nil || !reflect.DeepEqual(value, again) {
		t.Fatalf("%v %x is sent as %x: %v\n%s", m, parameter, encoded, err, cmp.Diff(value, again))
	}
}

func fullParameter(tb testing.TB, m message, seed uint64) []byte {
	tb.Helper()
	parameter, err := m.encode(sampler{rand.New(rand.NewPCG(seed, 0)).IntN, func(*schema.Node) bool { return true }}.sample(m))
	if err != nil {
		tb.Fatal(err)
	}
	return parameter
}

func TestDamageAtEveryOctet(t *testing.T) {
	for _, m := range allMessages() {
		parameter := fullParameter(t, m, 1)
		for i := range parameter {
			if _, err := m.decode(parameter[:i]); err == nil && i > 0 {
				t.Errorf("%v: accepted when cut to %d of %d octets", m, i, len(parameter))
			}
			for _, mask := range []byte{0x01, 0x20, 0x80} {
				damaged := slices.Clone(parameter)
				damaged[i] ^= mask
				checkInput(t, m, damaged)
			}
		}
	}
}

func FuzzParameter(f *testing.F) {
	all := allMessages()
	for i, m := range all {
		f.Add(uint16(i), fullParameter(f, m, uint64(i)))
	}
	f.Fuzz(func(t *testing.T, which uint16, parameter []byte) { checkInput(t, all[int(which)%len(all)], parameter) })
}

func FuzzAbortReason(f *testing.F) {
	seed, _ := AppendAbortReason(nil, CAP4, AbortCongestion)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, externals []byte) {
		reason, found := DecodeAbortReason(externals)
		if _, err := AppendAbortReason(nil, CAP4, reason); found != (err == nil) {
			t.Fatalf("%x is read as %v, %v, which is sent with %v", externals, reason, found, err)
		}
	})
}
