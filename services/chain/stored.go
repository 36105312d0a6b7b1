package chain

import (
	"encoding"
	"errors"
	"time"

	"scpnode/dialogue"
	"scpnode/services/chain/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// storeConnect returns nil for a Connect that asks for nothing.
func storeConnect(c dialogue.Connect) (*pb.Connect, error) {
	if c == (dialogue.Connect{}) {
		return nil, nil
	}
	stored := &pb.Connect{
		To: storeParty(c.To), Dialled: storeParty(c.Dialled), Form: storeForm(c.Form),
		Watch: uint32(c.Watch), RingMs: c.RingFor.Milliseconds(), Information: uint32(c.Information),
		Furnish: []byte(c.Furnish.Data), FurnishParty: uint32(c.Furnish.Party), FurnishAppend: c.Furnish.Append,
	}
	if c.Events != (dialogue.Events{}) {
		for _, mode := range modesOf(&c.Events) {
			stored.Modes = append(stored.Modes, byte(*mode))
		}
	}
	var err error
	stored.Numbers, err = storeNumbers(c.Numbers)
	return stored, err
}

func loadConnect(stored *pb.Connect) (c dialogue.Connect, err error) {
	c = dialogue.Connect{
		To: loadParty(stored.GetTo()), Dialled: loadParty(stored.GetDialled()), Form: loadForm(stored.GetForm()),
		Watch: dialogue.Watch(stored.GetWatch()), RingFor: time.Duration(stored.GetRingMs()) * time.Millisecond,
		Information: dialogue.Information(stored.GetInformation()),
		Furnish: dialogue.Furnish{
			Data: string(stored.GetFurnish()), Party: camel.Leg(stored.GetFurnishParty()), Append: stored.GetFurnishAppend(),
		},
	}
	for i, mode := range modesOf(&c.Events) {
		if i < len(stored.GetModes()) {
			*mode = dialogue.Mode(stored.GetModes()[i])
		}
	}
	c.Numbers, err = loadNumbers(stored.GetNumbers())
	return c, err
}

func storeParty(p dialogue.Party) *pb.Party {
	if p.Digits == "" {
		return nil
	}
	return &pb.Party{Digits: string(p.Digits), Nature: uint32(p.Nature)}
}

func loadParty(p *pb.Party) dialogue.Party {
	return dialogue.Party{Digits: number.Digits(p.GetDigits()), Nature: number.Nature(p.GetNature())}
}

func storeForm(f *dialogue.NumberForm) *pb.Form {
	if f == nil {
		return nil
	}
	stored := &pb.Form{Nature: string(f.Nature), InnNotAllowed: f.INNNotAllowed}
	if f.Plan != nil {
		stored.Plan = new(uint32(*f.Plan))
	}
	return stored
}

func loadForm(stored *pb.Form) *dialogue.NumberForm {
	if stored == nil {
		return nil
	}
	f := &dialogue.NumberForm{Nature: dialogue.HomeNature(stored.GetNature()), INNNotAllowed: stored.GetInnNotAllowed()}
	if stored.Plan != nil {
		f.Plan = new(number.Plan(stored.GetPlan()))
	}
	return f
}

func storeNumbers(n *dialogue.Numbers) (stored *pb.Numbers, err error) {
	if n == nil {
		return nil, nil
	}
	stored = &pb.Numbers{
		Calling: encode(n.Calling, &err), OriginalCalled: encode(n.OriginalCalled, &err),
		Redirecting: encode(n.Redirecting, &err), Redirection: encode(n.Redirection, &err),
	}
	for _, generic := range n.Generic {
		stored.Generic = append(stored.Generic, encode(&generic, &err))
	}
	return stored, err
}

func loadNumbers(stored *pb.Numbers) (n *dialogue.Numbers, err error) {
	if stored == nil {
		return nil, nil
	}
	n = &dialogue.Numbers{
		Calling:        decode[number.CallingParty](stored.GetCalling(), &err),
		OriginalCalled: decode[number.OriginalCalled](stored.GetOriginalCalled(), &err),
		Redirecting:    decode[number.Redirecting](stored.GetRedirecting(), &err),
		Redirection:    decode[number.RedirectionInformation](stored.GetRedirection(), &err),
	}
	for _, octets := range stored.GetGeneric() {
		if generic := decode[number.Generic](octets, &err); generic != nil {
			n.Generic = append(n.Generic, *generic)
		}
	}
	return n, err
}

// encode returns an ISUP parameter's octets, or none for nil. It adds any error to those of the others.
func encode[T encoding.BinaryAppender](parameter *T, errs *error) []byte {
	if parameter == nil {
		return nil
	}
	octets, err := (*parameter).AppendBinary(nil)
	*errs = errors.Join(*errs, err)
	return octets
}

// decode is the reverse of encode.
func decode[T any, P interface {
	*T
	encoding.BinaryUnmarshaler
}](octets []byte, errs *error) *T {
	if len(octets) == 0 {
		return nil
	}
	parameter := new(T)
	*errs = errors.Join(*errs, P(parameter).UnmarshalBinary(octets))
	return parameter
}

func storeFailure(e dialogue.Unanswered) *pb.Failure {
	cause, _ := e.Cause.AppendBinary(nil) // the failure counts without a cause, too
	return &pb.Failure{Ending: string(e.Ending), Cause: cause, Forwarded: e.Forwarded}
}

func loadFailure(stored *pb.Failure) dialogue.Unanswered {
	e := dialogue.Unanswered{Ending: dialogue.Ending(stored.GetEnding()), Forwarded: stored.GetForwarded()}
	_ = e.Cause.UnmarshalBinary(stored.GetCause())
	return e
}
