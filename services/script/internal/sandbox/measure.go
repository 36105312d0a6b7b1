package sandbox

import "go.starlark.net/starlark"

// Measure charges for one walk over v and all that it holds, and returns an upper bound on the length of its text.
// It refuses a value that holds itself or is nested too deeply, so the host may then walk v recursively.
func (m *Meter) Measure(v starlark.Value) (_ int, err error) {
	defer m.catch(&err)
	return m.text(v), nil
}

// Str is v itself if v is a string, and otherwise its text, within the budget.
func (m *Meter) Str(v starlark.Value) (string, error) {
	if s, ok := starlark.AsString(v); ok {
		return s, nil
	}
	if _, err := m.Measure(v); err != nil {
		return "", err
	}
	return v.String(), nil
}

// text charges for printing v, and bounds the length of the result.
func (m *Meter) text(v starlark.Value) int {
	size := m.measure(v, 0)
	m.spend(2, size)
	return size
}

// measure charges as it goes, and visits a shared part each time that it is held, as printing does.
// So it ends with the budget, however many ways lead to a part.
func (m *Meter) measure(v starlark.Value, depth int) int {
	checkDepth(depth)
	m.spend(4+depth, 0) // Printing looks for each list among those that hold it.
	const separator = len(", ")
	switch v := v.(type) {
	case starlark.NoneType, starlark.Bool:
		return len("False")
	case starlark.Int, starlark.Float:
		steps := numberSteps(v)
		m.spend(steps, 0)
		if steps == 0 {
			return len("-2147483648")
		}
		return 24 + steps/3
	case starlark.String, starlark.Bytes:
		return m.quotedSize(stringOf(v))
	case *starlark.Dict:
		size := len("{}")
		for key, value := range v.Entries() {
			size += m.measure(key, depth+1) + m.measure(value, depth+1) + 2*separator
		}
		return size
	case starlark.Tuple, *starlark.List, *starlark.Set:
		size := len("set([])")
		for element := range starlark.Elements(v.(starlark.Iterable)) {
			size += m.measure(element, depth+1) + separator
		}
		return size
	}
	if isStringView(v) {
		return len(`b"".codepoint_ords()`) + len(`\U0010ffff`)*m.iterate(v, 4, 0)
	}
	size := len(v.String())
	m.spend(25+size, 0)
	return size
}

// isStringView recognises what elems and codepoints return. Printing or comparing one reads its whole string.
func isStringView(v starlark.Value) bool {
	switch v.Type() {
	case "string.elems", "string.codepoints", "bytes.elems":
		return true
	}
	return false
}

func (m *Meter) quotedSize(s string) int {
	m.spend(len(s), 0)
	size := len(`b""`) + len(s)
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			size += len(`\xff`) - 1
		}
	}
	return size
}

func checkDepth(depth int) {
	if depth > MaxValueDepth {
		exceed(LimitDepth, "a value holds itself, or is nested more than %d deep", MaxValueDepth)
	}
}

// count is how many elements an iteration over v yields. It charges only if it has to iterate to find out.
func (m *Meter) count(v starlark.Value) int {
	iterable, ok := v.(starlark.Iterable)
	if !ok {
		return 0
	}
	if n := starlark.Len(v); n >= 0 {
		return n
	}
	n := 0
	m.spend(8, 0)
	for range starlark.Elements(iterable) {
		m.spend(yieldSteps(v), 0)
		n++
	}
	return n
}

// iterate charges for an iteration over v, with the given cost for each element, and returns how many there are.
func (m *Meter) iterate(v starlark.Value, steps, bytes int) int {
	n := m.count(v)
	m.spendEach(n, steps+yieldSteps(v), bytes)
	return n
}

// yieldSteps is the cost of one element of v. A range or a string makes its elements as they are wanted.
func yieldSteps(v starlark.Value) int {
	switch v.(type) {
	case starlark.Tuple, *starlark.List, *starlark.Dict, *starlark.Set:
		return 1
	}
	return 4
}
