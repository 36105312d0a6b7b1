package pb

import (
	"testing"

	"scpnode/stack/number"
)

// A call's cell is stored when it starts, and read at each of its events.
func TestACellIsStoredAndReadWithoutAllocating(t *testing.T) {
	var setup Setup
	var room [CellOctets]byte
	var got number.CellGlobalID
	want := number.CellGlobalID{MCC: "999", MNC: "07", LAC: 1001, CI: 7}
	allocations := testing.AllocsPerRun(10, func() {
		setup.SetLocation(number.LAI{}, want, &room)
		_, got = setup.Location()
	})
	if got != want || allocations != 0 {
		t.Errorf("got %+v, with %v allocations", got, allocations)
	}
}
