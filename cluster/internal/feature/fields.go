package feature

import (
	_ "embed" // for the list of released fields
	"fmt"
	"strings"
	"sync"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

//go:embed released.txt
var releasedText string

// release is the highest field or value of a message or an enum at one level.
type release struct {
	level   Level
	highest int32
}

var released = sync.OnceValue(func() map[protoreflect.FullName][]release {
	all := map[protoreflect.FullName][]release{}
	for line := range strings.Lines(releasedText) {
		var name protoreflect.FullName
		var r release
		if _, err := fmt.Sscan(line, &r.level, &name, &r.highest); err == nil {
			all[name] = append(all[name], r)
		}
	}
	return all
})

// encodedIn names the bytes fields that hold an encoded message.
var encodedIn = map[protoreflect.FullName]protoreflect.FullName{
	"scpnode.cluster.Call.dialogue":      "scpnode.dialogue.State",
	"scpnode.cluster.CallMoved.dialogue": "scpnode.dialogue.State",
	"scpnode.cluster.Change.ported":      "scpnode.portability.Record",
	"scpnode.cluster.Dispatch.effect":    "scpnode.cluster.Effect",
	"scpnode.cluster.Input.signal":       "scpnode.cluster.Signal",
	"scpnode.cluster.Spooled.records":    "scpnode.cluster.CDR",
}

// levelOf returns the level that introduced a field of a message, or a value of an enum.
func levelOf(name protoreflect.FullName, number int32) Level {
	if !strings.HasPrefix(string(name), "scpnode.") {
		return First
	}
	for _, r := range released()[name] {
		if number <= r.highest {
			return r.level
		}
	}
	return Latest
}

// Permits fails if an encoded message has a field or an enum value from a later level. At the latest level it
// costs nothing.
func (l Level) Permits(message protoreflect.MessageDescriptor, encoded []byte) error {
	if l >= Latest {
		return nil
	}
	return rulesFor(message, max(l, First)).check(encoded)
}

// rules says what to look at in one message at one level. Fields that cannot hold anything newer are absent.
type rules struct {
	level  Level
	fields map[protowire.Number]rule
}

type rule struct {
	field   protoreflect.FieldDescriptor
	tooNew  bool
	message protoreflect.MessageDescriptor // to look into; nil for an enum
}

type rulesKey struct {
	message protoreflect.MessageDescriptor
	level   Level
}

var knownRules sync.Map // rulesKey -> *rules

func rulesFor(message protoreflect.MessageDescriptor, level Level) *rules {
	key := rulesKey{message, level}
	if known, found := knownRules.Load(key); found {
		return known.(*rules)
	}
	r := &rules{level: level, fields: map[protowire.Number]rule{}}
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		if mayExceed(field, level, map[protoreflect.FullName]bool{}) {
			r.fields[field.Number()] = rule{field: field, tooNew: fieldLevel(field) > level, message: messageIn(field)}
		}
	}
	knownRules.Store(key, r)
	return r
}

func fieldLevel(field protoreflect.FieldDescriptor) Level {
	return levelOf(field.ContainingMessage().FullName(), int32(field.Number()))
}

// messageIn returns the message that a field holds, encoded or not, or else nil.
func messageIn(field protoreflect.FieldDescriptor) protoreflect.MessageDescriptor {
	if found, err := protoregistry.GlobalFiles.FindDescriptorByName(encodedIn[field.FullName()]); err == nil {
		return found.(protoreflect.MessageDescriptor)
	}
	return field.Message()
}

// mayExceed reports whether a field, or anything inside it, is above a level.
func mayExceed(field protoreflect.FieldDescriptor, level Level, visited map[protoreflect.FullName]bool) bool {
	if fieldLevel(field) > level {
		return true
	}
	if enum := field.Enum(); enum != nil {
		for i := range enum.Values().Len() {
			if levelOf(enum.FullName(), int32(enum.Values().Get(i).Number())) > level {
				return true
			}
		}
	}
	inner := messageIn(field)
	if inner == nil || visited[inner.FullName()] {
		return false
	}
	visited[inner.FullName()] = true
	for i := range inner.Fields().Len() {
		if mayExceed(inner.Fields().Get(i), level, visited) {
			return true
		}
	}
	return false
}

func (r *rules) check(encoded []byte) error {
	for len(r.fields) > 0 && len(encoded) > 0 {
		number, wireType, tagSize := protowire.ConsumeTag(encoded)
		if tagSize < 0 {
			return protowire.ParseError(tagSize)
		}
		value := encoded[tagSize:]
		size := protowire.ConsumeFieldValue(number, wireType, value)
		if size < 0 {
			return protowire.ParseError(size)
		}
		value, encoded = value[:size], value[size:]
		if wireType == protowire.BytesType {
			value, _ = protowire.ConsumeBytes(value)
		}
		if rule, found := r.fields[number]; found {
			if err := rule.check(value, r.level); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r rule) check(value []byte, level Level) error {
	switch {
	case r.tooNew:
		return tooNew(string(r.field.FullName()), fieldLevel(r.field), level)
	case r.message != nil:
		return rulesFor(r.message, level).check(value)
	}
	enum := r.field.Enum().FullName()
	for len(value) > 0 { // a repeated enum is packed
		number, size := protowire.ConsumeVarint(value)
		if size < 0 {
			return protowire.ParseError(size)
		}
		if needed := levelOf(enum, int32(number)); needed > level {
			return tooNew(fmt.Sprintf("value %d of %s", number, enum), needed, level)
		}
		value = value[size:]
	}
	return nil
}

func tooNew(what string, needed, level Level) error {
	return fmt.Errorf("%s needs feature level %d, and the cluster is at %d", what, needed, level)
}
