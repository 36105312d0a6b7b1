package replay

import (
	"slices"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// recordInvokes remembers the captured SCP's invokes, and returns its messages without the activity tests.
func (p *player) recordInvokes(captured []tcap.Message) []tcap.Message {
	for _, m := range captured {
		for _, c := range m.Components {
			if c.Kind == tcap.Invoke {
				p.theirs[c.InvokeID.Value] = c.Code
			}
		}
	}
	return slices.DeleteFunc(captured, isActivityTest)
}

// rewrite points a message's answers at our SCP's invokes, and drops those to operations that it never invoked.
func (p *player) rewrite(m tcap.Message) (_ tcap.Message, err error) {
	components := m.Components
	m.Components = nil
	for _, c := range components {
		answered := &c.InvokeID
		if c.Kind == tcap.Invoke {
			answered = &c.LinkedID
		}
		if answered.Present {
			id, invoked := p.ours[p.theirs[answered.Value]]
			answered.Value = id
			if !invoked {
				continue
			}
		}
		if p.ServiceKey != nil && invokes(camel.OpInitialDP)(c) {
			if c.Parameter, err = rekey(p.Variant, c.Parameter, *p.ServiceKey); err != nil {
				return m, err
			}
		}
		m.Components = append(m.Components, c)
	}
	return m, nil
}

func rekey(v camel.Variant, argument []byte, key camel.ServiceKey) ([]byte, error) {
	op, err := camel.DecodeArgument(v, camel.OpInitialDP, argument)
	if err != nil {
		return nil, err
	}
	op.(*camel.InitialDP).ServiceKey = key
	return camel.AppendArgument(nil, v, op)
}
