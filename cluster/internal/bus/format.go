package bus

import (
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
)

// levelHeader has the format version of a message, which is the sender's feature level. A message without it is
// at the first level.
const levelHeader = "Level"

// encode refuses a message that some member could not read.
func (b *Bus) encode(buffer []byte, message proto.Message) (*nats.Msg, error) {
	data, err := pb.Marshal(buffer, message)
	if err != nil {
		return nil, err
	}
	m, level := &nats.Msg{Data: data}, b.level.Level()
	if level > feature.First {
		m.Header = nats.Header{levelHeader: {strconv.Itoa(int(level))}}
	}
	return m, level.Permits(message.ProtoReflect().Descriptor(), data)
}

// decode takes the sender's level as the cluster's, so that a leader is never behind the inputs that it gets.
func (b *Bus) decode(m *nats.Msg, into proto.Message) error {
	if text := m.Header.Get(levelHeader); text != "" {
		level, err := strconv.ParseUint(text, 10, 32)
		if err != nil {
			return fmt.Errorf("%.20q is not a feature level", text)
		}
		if err := b.level.Learn(uint32(level)); err != nil {
			return err
		}
	}
	return pb.Unmarshal(m.Data, into)
}
