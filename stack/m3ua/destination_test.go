package m3ua

import (
	"testing"

	"pgregory.net/rapid"
)

// The table must say of each point code what the last message that covered it said.
func TestNestedRangesAgreeWithAFlatTable(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const size = 32
		states := map[Kind]DestinationState{DUNA: Unavailable, DAVA: Available, DRST: Restricted}
		table, flat := newDestinationTable(nil), map[PointCode]DestinationState{}
		for pc := range PointCode(size) {
			flat[pc] = Available
		}
		for range rapid.IntRange(1, 40).Draw(t, "messages") {
			kind := rapid.SampledFrom([]Kind{DUNA, DAVA, DRST, SCON}).Draw(t, "kind")
			named, mask := rapid.Uint32Range(0, size-1).Draw(t, "pc"), rapid.Uint32Range(0, 6).Draw(t, "mask")
			m := ssnm(kind, AffectedPointCode(mask<<24|named))
			table.apply(&m)
			if rapid.Bool().Draw(t, "audit") {
				table.age()
			}
			for pc := range PointCode(size) {
				if state, ok := states[kind]; ok && uint32(pc)>>mask == named>>mask {
					flat[pc] = state
				}
				if table.state(pc) != flat[pc] {
					t.Fatalf("%v is %v, want %v, in %v", pc, table.state(pc), flat[pc], table.list())
				}
			}
		}
	})
}
