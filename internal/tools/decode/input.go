package decode

import (
	"cmp"
	"errors"
	"io"
	"iter"
	"slices"

	"scpnode/internal/tools/capture"
)

// maxReasons bounds the reasons for skipping a frame that are counted apart.
const maxReasons = 32

// Input is a capture, or messages in hex. It can be read once.
type Input struct {
	decoder *decoder
	found   iter.Seq[capture.Message]
	lone    *Message
	skipped []Skipped
}

// Skipped counts the frames that were skipped for one reason.
type Skipped struct {
	Reason string
	Count  int
	First  int // frame
}

// Open tells a capture from hex. Either may be compressed. A capture is only read as its messages are asked for.
func Open(file io.Reader, o Options) (*Input, error) {
	if err := o.complete(); err != nil {
		return nil, err
	}
	content, err := capture.Unpack(file)
	if err != nil {
		return nil, err
	}
	isCapture, err := capture.Recognise(content)
	if err != nil {
		return nil, err
	}
	in := &Input{decoder: newDecoder(o)}
	if isCapture {
		in.found = capture.Read(content)
		return in, nil
	}
	pasted, err := o.readPasted(content)
	if err != nil {
		return nil, err
	}
	found := o.dissect(pasted)
	in.found = slices.Values(found)
	if len(found) == 1 && found[0].Skipped == "" && len(pasted) == 1 {
		found[0].Place = capture.Place{}
		in.lone = &in.decoder.captured(found[0])[0]
	}
	return in, nil
}

// dissect gives each pasted message its layer, and takes the messages out of those that are whole frames.
func (o Options) dissect(pasted [][]byte) (found []capture.Message) {
	frames := capture.NewDissector()
	for i, data := range pasted {
		layer, err := o.layerOf(data)
		if link, isFrame := links[layer]; isFrame {
			found = append(found, frames.Frame(i+1, link, data)...)
			continue
		}
		found = append(found, capture.Message{Place: capture.Place{Frame: i + 1}, Protocol: capture.Protocol(layer), Data: data, Err: err})
	}
	return append(found, frames.Flush()...)
}

// Lone returns the message of an input that is one message in hex.
func (in *Input) Lone() (Message, bool) {
	if in.lone == nil {
		return Message{}, false
	}
	return *in.lone, true
}

// Messages decodes the messages as it reads them.
func (in *Input) Messages() iter.Seq[Message] {
	if in.lone != nil {
		return slices.Values([]Message{*in.lone})
	}
	return func(yield func(Message) bool) {
		yieldAll := func(all []Message) bool {
			return !slices.ContainsFunc(all, func(m Message) bool { return !yield(m) })
		}
		empty := true
		for found := range in.found {
			if found.Skipped != "" {
				in.skip(found)
				continue
			}
			empty = false
			if !yieldAll(in.decoder.captured(found)) {
				return
			}
		}
		if empty {
			yield(Message{Err: errors.New("the capture holds no SS7 or SIGTRAN message")})
			return
		}
		yieldAll(in.decoder.flush())
	}
}

func (in *Input) skip(frame capture.Message) {
	at := slices.IndexFunc(in.skipped, func(s Skipped) bool { return s.Reason == frame.Skipped })
	if at < 0 {
		at = min(len(in.skipped), maxReasons)
	}
	if at == maxReasons {
		frame.Skipped = "other traffic"
	}
	if at == len(in.skipped) {
		in.skipped = append(in.skipped, Skipped{Reason: frame.Skipped, First: frame.Frame})
	}
	in.skipped[at].Count++
}

// Skipped counts the frames read so far that held no message, with the commonest reason first.
func (in *Input) Skipped() []Skipped {
	return slices.SortedStableFunc(slices.Values(in.skipped), func(a, b Skipped) int { return cmp.Compare(b.Count, a.Count) })
}
