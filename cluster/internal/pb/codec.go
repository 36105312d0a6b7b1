package pb

import "google.golang.org/protobuf/proto"

// generated is a message that has a generated codec, which is several times as fast as the library's.
type generated interface {
	MarshalVT() ([]byte, error)
	UnmarshalVT([]byte) error
}

// Marshal encodes any message, of this package or of a service, in the fastest way that it has.
func Marshal(m proto.Message) ([]byte, error) {
	if g, ok := m.(generated); ok {
		return g.MarshalVT()
	}
	return proto.Marshal(m)
}

// Unmarshal replaces a message's contents, and keeps none of the data.
func Unmarshal(data []byte, m proto.Message) error {
	if g, ok := m.(generated); ok {
		proto.Reset(m)
		return g.UnmarshalVT(data)
	}
	return proto.Unmarshal(data, m)
}
