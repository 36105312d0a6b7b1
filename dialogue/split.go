package dialogue

import (
	"slices"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// maxUnsegmented is the longest TCAP message that one SCCP UDT can carry on a narrowband link, between two addresses
// that each have a point code, an SSN and a global title of 15 digits.
const maxUnsegmented = 230

// appendSplit appends a message as several that need no segmentation, as far as its components allow. The last is
// filled first, so that the arming and the grant stay with the operation that routes the call: if the SSP refuses
// either, it must discard that too.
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
	return append(appendLeading(dst, first, id), last)
}

// appendLeading appends the components that go ahead of the last message. A dispensable operation ends its message:
// the SSP would discard what followed it there, and carry out the later messages before we could send that again.
func appendLeading(dst []tcap.Message, m tcap.Message, id ID) []tcap.Message {
	end := 1 + slices.IndexFunc(m.Components[:len(m.Components)-1], func(c tcap.Component) bool {
		opcode, _ := c.Code.Local()
		return c.Kind == tcap.Invoke && dispensable(camel.Opcode(opcode))
	})
	if end == 0 {
		return appendSplit(dst, m, id)
	}
	rest := m
	rest.Dialogue, rest.Components = nil, m.Components[end:]
	m.Components = m.Components[:end]
	return appendLeading(appendSplit(dst, m, id), rest, id)
}

func fitsUnsegmented(m tcap.Message) bool {
	var room [2 * maxUnsegmented]byte
	encoded, _ := m.Append(room[:0]) // whoever sends the message reports the error
	return len(encoded) <= maxUnsegmented
}
