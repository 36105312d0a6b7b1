package history

import (
	"testing"

	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
)

func TestACDRShowsTheSubscribersPlace(t *testing.T) {
	for want, octets := range map[string][]byte{
		"234-15-1001-65535": {0x32, 0xf4, 0x51, 0x03, 0xe9, 0xff, 0xff},
		"310-026-1-0":       {0x13, 0x60, 0x20, 0, 1, 0, 0},
		"001-01-2":          {0x00, 0xf1, 0x10, 0, 2},
		"FFF-FF-65534":      {0xff, 0xff, 0xff, 0xff, 0xfe}, // a deleted area
		"":                  nil,
	} {
		got := cdrOf(0, &pb.CDR{Setup: &pb.Setup{
			Imsi: "234150999999999", CallReference: []byte{0, 0xfe}, Msc: "447700900998", VlrIsMsc: true, Cell: octets,
			Bearer: uint32(dialogue.BearerSpeech), CatalogVersion: 3,
		}})
		if got != (CDR{
			ID: "0", IMSI: "234150999999999", CallReference: "00fe", MSC: "447700900998", VLR: "447700900998", Cell: want, Bearer: "speech", CatalogVersion: 3,
		}) {
			t.Errorf("for the cell %q: %+v", want, got)
		}
	}
}
