package decode

import (
	"hash/crc32"

	"scpnode/internal/recent"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// maxDialogues is how many of the latest dialogues are remembered, at least.
const maxDialogues = 50_000

// party is a node that hands out transaction IDs: its global title, or without one its point code.
type party struct {
	title string
	pc    sccp.PointCode
}

func partyAt(a sccp.Address, label sccp.PointCode) party {
	switch {
	case a.Title.Digits != "":
		return party{title: a.Title.Digits}
	case a.HasPC:
		return party{pc: a.PC}
	}
	return party{pc: label}
}

// route is what SCCP says of a TCAP message.
type route struct {
	from, to party
	isMAP    bool
	returned bool
}

type dialogue struct {
	number  int
	context tcap.OID
	begin   uint32 // the checksum of its Begin, until it ends
}

// side is one end of a dialogue.
type side struct {
	*dialogue
	initiator bool
}

type transactionKey struct {
	id    tcap.ID
	owner party
}

// tracker finds each message's dialogue. A transaction ID is unique only within its node, so the key includes
// the owner. A second key without the owner is the fallback, because STPs translate addresses.
type tracker struct {
	sides recent.Map[transactionKey, side]
	count int
}

func newTracker() tracker {
	const keysOfADialogue = 4
	return tracker{sides: recent.NewMap[transactionKey, side](keysOfADialogue * maxDialogues)}
}

// place returns the side that sent a message.
func (t *tracker) place(r route, m tcap.Message, data []byte) side {
	sender := t.find(r, m, data)
	if sender.dialogue == nil {
		t.count++
		sender = side{&dialogue{number: t.count}, true}
	}
	switch m.Type {
	case tcap.Begin:
		sender.begin = crc32.ChecksumIEEE(data)
	case tcap.End, tcap.Abort:
		sender.begin = 0
	default:
	}
	if m.Dialogue != nil && m.Dialogue.Context != "" {
		sender.context = m.Dialogue.Context
	}
	t.keep(m.OTID, r.from, sender)
	t.keep(m.DTID, r.to, side{sender.dialogue, !sender.initiator})
	return sender
}

func (t *tracker) find(r route, m tcap.Message, data []byte) side {
	if m.Type == tcap.Begin {
		// A capture at an STP has each message twice: on its way in, and on its way out.
		if s := t.sides.Value(transactionKey{id: m.OTID}); s.dialogue != nil && s.begin == crc32.ChecksumIEEE(data) {
			return s
		}
		return side{}
	}
	for _, owner := range []party{r.to, {}} {
		if receiver := t.sides.Value(transactionKey{m.DTID, owner}); receiver.dialogue != nil {
			return side{receiver.dialogue, !receiver.initiator}
		}
	}
	return t.sides.Value(transactionKey{m.OTID, r.from})
}

func (t *tracker) keep(id tcap.ID, owner party, s side) {
	if !id.IsZero() {
		t.sides.Put(transactionKey{id, owner}, s)
		t.sides.Put(transactionKey{id: id}, s)
	}
}
