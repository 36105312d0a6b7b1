package replay

import (
	"cmp"
	"encoding/hex"
	"maps"
	"slices"
	"strings"

	"scpnode/internal/tools/decode"
	"scpnode/internal/tools/ladder"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// Difference is one way in which two SCPs answered a message of the switch. A side that lacks the thing is empty.
type Difference struct {
	Frame    int    `json:"frame"` // of the switch's message
	What     string `json:"what"`
	Captured string `json:"captured"`
	Ours     string `json:"ours"`
}

// summary describes one component of an answer.
type summary struct {
	name   string
	brief  string            // as in a ladder
	fields map[string]string // by path
}

// compare pairs components by name, whatever their order and their messages. If two differ in their ladder
// text, it reports that text. Otherwise it reports the fields that differ.
func compare(v camel.Variant, frame int, captured, received []tcap.Message) (differences []Difference) {
	add := func(what, captured, ours string) {
		if captured != ours {
			differences = append(differences, Difference{frame, what, captured, ours})
		}
	}
	add("dialogue", outcome(captured), outcome(received))
	ours := contents(v, received)
	for _, theirs := range contents(v, captured) {
		var our summary
		if i := slices.IndexFunc(ours, func(s summary) bool { return s.name == theirs.name }); i >= 0 {
			our = ours[i]
			ours = slices.Delete(slices.Clone(ours), i, i+1)
		}
		add(theirs.name, theirs.brief, our.brief)
		if theirs.brief != our.brief {
			continue
		}
		both := maps.Clone(theirs.fields)
		maps.Copy(both, our.fields)
		for _, path := range slices.Sorted(maps.Keys(both)) {
			add(path, theirs.fields[path], our.fields[path])
		}
	}
	for _, our := range ours {
		add(our.name, "", our.brief)
	}
	return differences
}

// outcome says how an answer leaves the dialogue.
func outcome(answer []tcap.Message) string {
	if len(answer) == 0 {
		return ""
	}
	return answer[len(answer)-1].Type.String()
}

func contents(v camel.Variant, answer []tcap.Message) (all []summary) {
	for _, m := range answer {
		for _, c := range slices.DeleteFunc(slices.Clone(m.Components), invokes(camel.OpActivityTest)) {
			s := summary{name: c.Kind.String(), brief: ladder.Component(v, c), fields: map[string]string{}}
			if code, _ := c.Code.Local(); c.Kind == tcap.Invoke {
				s.name = camel.Opcode(code).String()
			}
			known, unknown, err := decode.Parameter(v, c)
			if err != nil {
				known.Value = hex.EncodeToString(c.Parameter)
			}
			known.Fields = append(known.Fields, unknown...)
			flatten(s.fields, []string{s.name}, known)
			all = append(all, s)
		}
	}
	return all
}

func flatten(into map[string]string, path []string, f camel.Field) {
	if len(f.Fields) == 0 && (f.Value != "" || len(path) > 1) {
		into[strings.Join(path, ".")] = cmp.Or(f.Value, "present")
	}
	for _, inner := range f.Fields {
		flatten(into, append(path, inner.Name), inner)
	}
}
