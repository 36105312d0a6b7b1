package engine

import (
	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
)

var batchDescriptor = (*pb.Batch)(nil).ProtoReflect().Descriptor()

// Level returns the feature level of the state's last batch, or of a draft's own.
func (s *State) Level() feature.Level { return feature.Level(s.position.GetFeatureLevel()) }

// Level returns the feature level that limits what the decision may write.
func (x *Decision) Level() feature.Level { return x.draft.Level() }

// Raise puts the batch, and all after it, at a level. Call it before any decision.
func (d *Draft) Raise(to feature.Level) {
	d.position.FeatureLevel = uint32(max(d.Level(), to))
}

// packForLog encodes a service's message, unless some member could not read it.
func (x *Decision) packForLog(m proto.Message) ([]byte, error) {
	encoded, err := x.arena.packAny(m)
	if err != nil || x.draft.Level() >= feature.Latest {
		return encoded, err
	}
	return encoded, x.draft.Level().Permits(m.ProtoReflect().Descriptor(), encoded)
}
