package pb

import (
	"slices"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Generated is a message that has a generated codec, which is several times as fast as the library's.
type Generated interface {
	SizeVT() int
	MarshalToSizedBufferVT([]byte) (int, error)
	UnmarshalVT([]byte) error
}

// Append encodes a message after dst.
func Append(dst []byte, m Generated) []byte {
	size := m.SizeVT()
	dst = slices.Grow(dst, size)[:len(dst)+size]
	_, _ = m.MarshalToSizedBufferVT(dst) // it fills the end; only a part without a generated codec could fail
	return dst
}

// Marshal encodes any message after dst, of this package or of a service. Equal messages give equal bytes, since
// replicas compare hashes of them.
func Marshal(dst []byte, m proto.Message) ([]byte, error) {
	// A generated codec writes the entries of a map in random order.
	if g, ok := m.(Generated); ok && !hasMap(m.ProtoReflect().Descriptor()) {
		return Append(dst, g), nil
	}
	return proto.MarshalOptions{Deterministic: true}.MarshalAppend(dst, m)
}

var knownMaps sync.Map // protoreflect.MessageDescriptor -> bool

// hasMap reports whether a message has a map field, at any depth.
func hasMap(message protoreflect.MessageDescriptor) bool {
	if known, found := knownMaps.Load(message); found {
		return known.(bool)
	}
	has := findMap(message, map[protoreflect.FullName]bool{})
	knownMaps.Store(message, has)
	return has
}

func findMap(message protoreflect.MessageDescriptor, visited map[protoreflect.FullName]bool) bool {
	if visited[message.FullName()] {
		return false
	}
	visited[message.FullName()] = true
	for i := range message.Fields().Len() {
		field := message.Fields().Get(i)
		if field.IsMap() || field.Message() != nil && findMap(field.Message(), visited) {
			return true
		}
	}
	return false
}

// Unmarshal replaces a message's contents. They may share the data, which must not change afterwards.
func Unmarshal(data []byte, m proto.Message) error {
	switch g := m.(type) {
	case interface{ UnmarshalVTUnsafe([]byte) error }:
		proto.Reset(m)
		return g.UnmarshalVTUnsafe(data)
	case Generated:
		proto.Reset(m)
		return g.UnmarshalVT(data)
	}
	return proto.Unmarshal(data, m)
}

// Ref names an input or an effect: its number, and then a byte of partition.
type Ref uint64

// RefOf returns the name of a number within a partition.
func RefOf(partition uint8, number uint64) Ref { return Ref(number<<8 | uint64(partition)) }

// Partition returns where the input or effect belongs.
func (r Ref) Partition() uint8 { return uint8(r) }

// Number returns its number there.
func (r Ref) Number() uint64 { return uint64(r >> 8) }
