package decode

import (
	"cmp"
	"errors"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

func (d *decoder) tcap(r route, data []byte) error {
	m, err := tcap.Decode(data)
	if err != nil {
		h, _ := tcap.Peek(data) // it gives what it can
		d.add(node("tcap", append(header(h), berTree("undecodable", data))...))
		return err
	}
	sender := d.dialogues.place(r, m, data)
	g := choose(sender.context, d.Variant, r.isMAP, m.Components)
	if !r.returned {
		d.m.Transaction = &Transaction{m, sender.number, sender.initiator, g.variant, g.unsupported}
	}
	components, err := g.components(m.Components)
	if m.BadUserInfo {
		err = cmp.Or(err, errors.New("tcap: the user information is damaged"))
	}
	if err == nil && m.BadComponent != nil {
		err = m.BadComponent
	}
	d.add(node("tcap", append(header(tcap.Header{Type: m.Type, OTID: m.OTID, DTID: m.DTID}),
		when(d.m.Frame > 0, integer("dialogue", sender.number)),
		when(m.PAbort, text("p-abortCause", m.Cause.String())), dialoguePortion(m.Dialogue),
		when(g.variant != 0, text("variant", g.variant.String())), text("variantFrom", g.source), text("unsupported", g.unsupported),
		elements("components", components), when(m.BadComponent != nil, berTree("undecodable", data)),
	)...))
	return err
}

func header(h tcap.Header) []camel.Field {
	return []camel.Field{when(h.Type != 0, text("type", h.Type.String())), text("otid", h.OTID.String()), text("dtid", h.DTID.String())}
}

func dialoguePortion(p *tcap.Dialogue) camel.Field {
	if p == nil {
		return camel.Field{}
	}
	reason, hasReason := camel.DecodeAbortReason(p.UserInfo)
	return node("dialoguePortion",
		text("type", p.Kind.String()), text("application-context-name", p.Context.String()),
		when(p.Kind == tcap.AARE, text("result", p.Result.String())),
		when(p.Kind == tcap.AARE, node("result-source-diagnostic", text(p.Diagnostic.Source().String(), p.Diagnostic.String()))),
		when(p.Kind == tcap.ABRT, text("abort-source", p.Source.String())),
		when(hasReason, text("cap-U-ABORT-REASON", reason.String())), berTree("user-information", p.UserInfo),
	)
}
