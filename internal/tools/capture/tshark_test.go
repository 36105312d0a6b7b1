package capture_test

import (
	"slices"
	"testing"

	"scpnode/internal/lab/testkit"
	"scpnode/internal/tools/capture"
)

// The reader finds one message in each wrapping. So must tshark, in the same frame.
func TestTsharkSeesTheSameMessages(t *testing.T) {
	needsDecodeAs := []string{"VXLAN of Linux", "VXLAN on another port", "SCTP in UDP elsewhere"}
	path, names := capture.WriteWrappings(t)
	for i, frame := range testkit.TsharkFile(t, path, "-o", "sctp.tsn_analysis:false") {
		name, hasMessage := names[i+1]
		if seen := slices.Equal(frame["tcap.dtid"], []string{"07"}); seen != hasMessage && !slices.Contains(needsDecodeAs, name) {
			t.Errorf("frame %d (%s) is %v to tshark", i+1, name, frame["frame.protocols"])
		}
	}
}
