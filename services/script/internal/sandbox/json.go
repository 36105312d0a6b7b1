package sandbox

import (
	"bytes"
	"encoding/json"

	"go.starlark.net/starlark"
)

// DecodeJSON returns the value of a JSON text, or None if it is not one. The only error is that of a limit.
// Starlark's own decoder has no meter, and 8 KiB of tiny floats or colliding keys would take it many milliseconds.
func (m *Meter) DecodeJSON(text []byte) (_ starlark.Value, err error) {
	defer m.catch(&err)
	m.spend(20+len(text)/2, 0)
	if !json.Valid(text) {
		return starlark.None, nil
	}
	d := jsonDecoder{meter: m, rest: text}
	v := d.value(0)
	if d.refused {
		return starlark.None, nil
	}
	return v, nil
}

// A jsonDecoder reads a text that is known to be valid.
type jsonDecoder struct {
	meter   *Meter
	rest    []byte
	refused bool // a number is beyond the range of floats
}

// next skips to the next value or closing bracket, and returns its first byte.
func (d *jsonDecoder) next() byte {
	d.rest = bytes.TrimLeft(d.rest, " \t\r\n,:")
	return d.rest[0]
}

func (d *jsonDecoder) take(n int) []byte {
	taken := d.rest[:n]
	d.rest = d.rest[n:]
	return taken
}

func (d *jsonDecoder) value(depth int) starlark.Value {
	checkDepth(depth)
	d.meter.spend(6, 2*valueBytes)
	switch d.next() {
	case '[':
		d.take(1)
		var elements []starlark.Value
		for d.next() != ']' {
			elements = append(elements, d.value(depth+1))
		}
		d.take(1)
		return starlark.NewList(elements)
	case '{':
		d.take(1)
		d.meter.spend(0, tableBytes)
		dict := new(starlark.Dict)
		for d.next() != '}' {
			key := d.value(depth + 1)
			_ = d.meter.setKey(dict, key, d.value(depth+1)) // A new dict takes any string.
		}
		d.take(1)
		return dict
	case '"':
		return d.quoted()
	case 't':
		d.take(len("true"))
		return starlark.True
	case 'f':
		d.take(len("false"))
		return starlark.False
	case 'n':
		d.take(len("null"))
		return starlark.None
	}
	return d.number()
}

func (d *jsonDecoder) quoted() starlark.String {
	end := 1
	plain := true
	for ; d.rest[end] != '"'; end++ {
		if d.rest[end] == '\\' {
			plain = false
			end++
		}
	}
	d.meter.spend(0, end)
	literal := d.take(end + 1)
	if plain {
		return starlark.String(literal[1:end])
	}
	d.meter.spend(20+end, 0)
	var s string
	_ = json.Unmarshal(literal, &s) // It is valid.
	return starlark.String(s)
}

func (d *jsonDecoder) number() starlark.Value {
	literal := d.take(len(d.rest) - len(bytes.TrimLeft(d.rest, "+-.0123456789eE")))
	convert := starlark.Universe["int"]
	if bytes.ContainsAny(literal, ".eE") {
		convert = starlark.Universe["float"]
	}
	v, err := d.meter.call(convert, starlark.Tuple{starlark.String(literal)}, nil)
	if err != nil {
		d.refused = true
		return starlark.None
	}
	return v
}
