package backup

import (
	"io"
	"iter"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/shard"
	"scpnode/eventlog"
	"scpnode/services"
)

// DecodeShard reads a shard's snapshot as a starting node would.
func DecodeShard(kinds services.Kinds, snapshot io.Reader) (*engine.State, error) {
	state, err := engine.Restore(kinds, eventlog.ReadStream(snapshot))
	if err != nil {
		return nil, err
	}
	return state, feature.Latest.Admits(state.Position().GetFeatureLevel())
}

// applyRecord applies the record that a batch was decoded from.
func applyRecord(state *engine.State, batch *pb.Batch, record []byte) error {
	if err := feature.Latest.Admits(batch.GetPosition().GetFeatureLevel()); err != nil {
		return err
	}
	packed, err := shard.SkimBatch(record)
	if err != nil {
		return err
	}
	return state.Apply(packed)
}

// contents yields all that a state holds but its position.
func contents(state *engine.State) iter.Seq[*pb.PartitionImage] {
	return func(yield func(*pb.PartitionImage) bool) {
		position := true
		for record, err := range state.Snapshot() { // what was decoded encodes, and decodes again
			image := &pb.PartitionImage{}
			if !position && err == nil && image.UnmarshalVT(record) == nil && !yield(image) {
				return
			}
			position = false
		}
	}
}

// rowsOf yields the services' rows, as they are when it is ranged over.
func rowsOf(state *engine.State) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for image := range contents(state) {
			for _, row := range image.GetRows() {
				if !yield(row.GetKey(), row.GetValue()) {
					return
				}
			}
		}
	}
}
