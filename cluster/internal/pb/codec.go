package pb

import (
	"slices"

	"google.golang.org/protobuf/proto"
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

// Marshal encodes any message after dst, of this package or of a service, in the fastest way that it has.
func Marshal(dst []byte, m proto.Message) ([]byte, error) {
	if g, ok := m.(Generated); ok {
		return Append(dst, g), nil
	}
	return proto.MarshalOptions{}.MarshalAppend(dst, m)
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
