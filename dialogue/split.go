package dialogue

import (
	"scpnode/stack/tcap"
)

// maxUnsegmented is the longest TCAP message that one SCCP UDT can carry on a narrowband link, between two addresses
// that each have a point code, an SSN and a global title of 15 digits.
const maxUnsegmented = 230

// appendSplit appends a message as several that need no segmentation, as far as its components allow. The last is
// filled first, so that a grant stays with the operation that routes the call: if the SSP refuses the grant, it must
// discard that too.
func appendSplit(dst []tcap.Message, m tcap.Message, id ID) []tcap.Message {
	if len(m.Components) < 2 || fitsUnsegmented(m) {
		return append(dst, m)
	}
	last := m
	last.Dialogue = nil
	start := 1
	for ; start < len(m.Components)-1; start++ {
		last.Components = m.Components[start:]
		if fitsUnsegmented(last) {
			break
		}
	}
	last.Components = m.Components[start:]

	first := m
	first.Type, first.OTID = tcap.Continue, tcap.IDFromUint32(uint32(id))
	first.Components = m.Components[:start]
	return append(appendSplit(dst, first, id), last)
}

func fitsUnsegmented(m tcap.Message) bool {
	var room [2 * maxUnsegmented]byte
	encoded, _ := m.Append(room[:0]) // whoever sends the message reports the error
	return len(encoded) <= maxUnsegmented
}
