package history

import (
	"errors"
	"slices"
	"testing"
)

func TestADamagedCursorIsRefused(t *testing.T) {
	for _, cursor := range []string{"v1", "v1_1.0.0", "v2_1.0.0_1.0.0", "v1_0.0.0_1.0.0", "v1_1.-1.0_1.0.0", "v1_1.0.0_1.0", "v1_1.0.0_1.0.0_1.0.0", "v1_1.0.0_1.0.0 "} {
		if _, err := parseCursor(cursor, 2); !errors.Is(err, ErrBadCursor) {
			t.Errorf("%q: %v", cursor, err)
		}
	}
}

func FuzzCursor(f *testing.F) {
	f.Add("v1_7.3.a1b2c3d5_1.0.0", uint64(7), uint16(3), uint32(5))
	f.Add("", uint64(1), uint16(0), uint32(0))
	f.Fuzz(func(t *testing.T, cursor string, batch uint64, event uint16, checksum uint32) {
		positions, err := parseCursor(cursor, 2)
		if err == nil && (len(positions) != 2 || slices.ContainsFunc(positions, func(p position) bool { return p.batch == 0 || p.event < 0 })) {
			t.Errorf("%q gave %v", cursor, positions)
		}
		want := []position{{max(1, batch), int(event), checksum, batch >> 1}}
		if got, err := parseCursor(formatCursor(want), 1); err != nil || !slices.Equal(got, want) {
			t.Errorf("%v came back as %v, %v", want, got, err)
		}
	})
}

func FuzzChangeCursor(f *testing.F) {
	f.Add("12-v1_7.3.ab_1.0.0")
	f.Fuzz(func(t *testing.T, cursor string) {
		note, positions, err := parseChangeCursor(cursor, 2)
		if err == nil && (len(positions) != 2 || cursor != "" && formatChangeCursor(note, positions) != cursor) {
			t.Errorf("%q was read as %d and %v", cursor, note, positions)
		}
	})
}
