package ber_test

import (
	"bytes"
	"encoding/asn1"
	"errors"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"scpnode/stack/internal/ber"
	"scpnode/stack/internal/wiretest"
)

func TestMain(m *testing.M) { wiretest.Main(m) }

func TestReadsEveryFormOfTagAndLength(t *testing.T) {
	for _, c := range []struct {
		name, wire string
		tag        ber.Tag
		contents   string
	}{
		{"short", "04 02 aabb", ber.OctetString, "aabb"},
		{"empty", "81 00", ber.Context | 1, ""},
		{"highest one-octet tag", "7e 00", ber.Application | ber.Constructed | 30, ""},
		{"two-octet tag", "9f32 01 aa", ber.Context | 50, "aa"},
		{"highest tag", "dfffffff7f 00", ber.Private | (1<<28 - 1), ""},
		{"long length", "04 8180" + strings.Repeat("aa", 128), ber.OctetString, strings.Repeat("aa", 128)},
		{"padded length", "04 8400000001 aa", ber.OctetString, "aa"},
		{"length padded beyond 64 bits", "04 8a00000000000000000001 aa", ber.OctetString, "aa"},
		{"indefinite", "30 80 0401aa 0000", ber.Sequence, "0401aa"},
		{"indefinite round zeros", "30 80 04020000 0000", ber.Sequence, "04020000"},
		{"indefinite twice", "bf34 80 a080 0000 0500 0000", ber.Context | ber.Constructed | 52, "a080 0000 0500"},
	} {
		t.Run(c.name, func(t *testing.T) {
			wire := wiretest.Hex(c.wire)
			e, err := ber.Parse(wire)
			if err != nil || e.Tag != c.tag || !bytes.Equal(e.Contents(), wiretest.Hex(c.contents)) || !bytes.Equal(e.Raw, wire) {
				t.Fatalf("got %v with contents %x, %v", e.Tag, e.Contents(), err)
			}
			for size := range len(wire) {
				if _, err := ber.Parse(wire[:size]); err == nil {
					t.Errorf("accepted the first %d octets", size)
				}
			}
		})
	}
}

func TestErrorsNameCauseAndOffset(t *testing.T) {
	check := ber.Element.Check
	for _, c := range []struct {
		name, wire string
		read       func(ber.Element) error
		cause      error
		offset     int
	}{
		{"contents cut short", "04 02 aa", check, ber.ErrTruncated, 0},
		{"child longer than its parent", "30 05 0500 0402aa", check, ber.ErrTruncated, 4},
		{"length that would overflow", "04 89 010000000000000001 aa", check, ber.ErrTruncated, 0},
		{"no end of contents", "30 80 0500", check, ber.ErrTruncated, 4},
		{"stray end of contents", "30 02 0000", check, ber.ErrTag, 2},
		{"padded tag", "9f8001 00", check, ber.ErrTag, 0},
		{"tag of 29 bits", "9f8180808000 00", check, ber.ErrTag, 0},
		{"indefinite primitive", "04 80 0000", check, ber.ErrLength, 0},
		{"reserved length", "04 ff", check, ber.ErrLength, 0},
		{"trailing octet", "0500 00", check, ber.ErrTrailing, 2},
		{"two in an explicit tag", "a0 04 0500 0500", errorOf(ber.Element.Explicit), ber.ErrTrailing, 4},
		{"none in an explicit tag", "a0 00", errorOf(ber.Element.Explicit), ber.ErrTruncated, 2},
		{"primitive explicit tag", "80 02 0500", errorOf(ber.Element.Explicit), ber.ErrPrimitive, 0},
		{"constructed string", "24 00", errorOf(ber.Element.Octets), ber.ErrConstructed, 0},
		{"constructed capsule", "24 00", errorOf(ber.Element.Encapsulated), ber.ErrConstructed, 0},
		{"constructed integer", "22 01 00", errorOf(ber.Element.Int), ber.ErrConstructed, 0},
		{"empty integer", "02 00", errorOf(ber.Element.Int), ber.ErrInteger, 0},
		{"integer of 65 bits", "02 09 008000000000000000", errorOf(ber.Element.Int), ber.ErrInteger, 0},
		{"long boolean", "01 02 0000", errorOf(ber.Element.Bool), ber.ErrBoolean, 0},
		{"null with contents", "05 01 00", ber.Element.Null, ber.ErrNull, 0},
		{"empty bit string", "03 00", errorOf(ber.Element.Bits), ber.ErrBitString, 0},
		{"eight unused bits", "03 02 0800", errorOf(ber.Element.Bits), ber.ErrBitString, 0},
		{"unused bits of nothing", "03 01 01", errorOf(ber.Element.Bits), ber.ErrBitString, 0},
		{"empty OID", "06 00", errorOf(ber.Element.OID), ber.ErrOID, 0},
		{"OID cut short", "06 02 0486", errorOf(ber.Element.OID), ber.ErrOID, 0},
		{"padded arc", "06 03 048001", errorOf(ber.Element.OID), ber.ErrOID, 0},
		{"arc of 64 bits", "06 0b 04 81808080808080808000", errorOf(ber.Element.OID), ber.ErrOID, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			e, err := ber.Parse(wiretest.Hex(c.wire))
			if err == nil {
				err = c.read(e)
			}
			if got, ok := errors.AsType[*ber.Error](err); !ok || !errors.Is(err, c.cause) || got.Offset != c.offset {
				t.Fatalf("got %v, want %v at offset %d", err, c.cause, c.offset)
			}
		})
	}
}

func errorOf[T any](read func(ber.Element) (T, error)) func(ber.Element) error {
	return func(e ber.Element) error {
		_, err := read(e)
		return err
	}
}

func TestDepthIsLimited(t *testing.T) {
	for name, wrap := range map[string]func([]byte) []byte{
		"definite":   func(b []byte) []byte { return ber.Append(nil, ber.Sequence, b) },
		"indefinite": func(b []byte) []byte { return append(append([]byte{0x30, 0x80}, b...), 0, 0) },
	} {
		var wire []byte
		for depth := 1; depth <= ber.MaxDepth+1; depth++ {
			wire = wrap(wire)
			e, err := ber.Parse(wire)
			if err == nil {
				err = e.Check()
			}
			if tooDeep := depth > ber.MaxDepth; tooDeep != errors.Is(err, ber.ErrDepth) || tooDeep != (err != nil) {
				t.Errorf("%s, %d deep: %v", name, depth, err)
			}
		}
	}
}

func TestOffsetsCarryOnInsideAnOctetString(t *testing.T) {
	e, _ := ber.Parse(wiretest.Hex("04 05 0500 0402aa"))
	r, _ := e.Encapsulated()
	if first, err := r.Next(); err != nil || first.Offset() != 2 {
		t.Fatalf("first element at %d, %v", first.Offset(), err)
	}
	if _, err := r.Next(); err == nil || err.Error() != "element runs past the end of its container at offset 4" {
		t.Fatal(err)
	}
}

func TestSalvageIgnoresTheLength(t *testing.T) {
	r := ber.NewReader(wiretest.Hex("a1 7f 020105 02"))
	tag, inside := r.Salvage()
	e, err := inside.Next()
	if v, _ := e.Int(); tag.String() != "[1] constructed" || err != nil || v != 5 || e.Offset() != 2 {
		t.Fatalf("got %v, then %d at offset %d, %v", tag, v, e.Offset(), err)
	}
}

func TestReadsWhatOnlyBERAllows(t *testing.T) {
	padded, _ := ber.Parse(wiretest.Hex("02 04 00000005"))
	if v, err := padded.Int(); v != 5 || err != nil {
		t.Errorf("padded integer: %d, %v", v, err)
	}
	one, _ := ber.Parse(wiretest.Hex("01 01 01"))
	if v, err := one.Bool(); !v || err != nil {
		t.Errorf("boolean of 1: %v, %v", v, err)
	}
	dirty, _ := ber.Parse(wiretest.Hex("03 02 07ff"))
	if v, err := dirty.Bits(); v.Len != 1 || !v.At(0) || v.At(1) || err != nil {
		t.Errorf("set unused bits: %v, %v", v, err)
	}
}

// The writer's shortest forms are those of DER, so the standard library is an independent judge of them.
func TestAgreesWithEncodingASN1(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		same := func(got []byte, v any) ber.Element {
			if want, err := asn1.Marshal(v); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("%v: got %x, want %x, %v", v, got, want, err)
			}
			e, err := ber.Parse(got)
			if err != nil {
				t.Fatal(err)
			}
			return e
		}

		n := rapid.Int64().Draw(t, "integer")
		if got, err := same(ber.AppendInt(nil, ber.Integer, n), n).Int(); got != n || err != nil {
			t.Fatalf("read %d, %v", got, err)
		}
		truth := rapid.Bool().Draw(t, "boolean")
		if got, err := same(ber.AppendBool(nil, ber.Boolean, truth), truth).Bool(); got != truth || err != nil {
			t.Fatalf("read %v, %v", got, err)
		}
		if err := same(ber.AppendNull(nil, ber.Null), asn1.NullRawValue).Null(); err != nil {
			t.Fatal(err)
		}

		bits := ber.Bits{Bytes: rapid.SliceOfN(rapid.Byte(), 1, 5).Draw(t, "bits")}
		unused := rapid.IntRange(0, 7).Draw(t, "unused")
		bits.Len = 8*len(bits.Bytes) - unused
		clean := bytes.Clone(bits.Bytes)
		clean[len(clean)-1] &= 0xff << unused
		e := same(ber.AppendBits(nil, ber.BitString, bits), asn1.BitString{Bytes: clean, BitLength: bits.Len})
		if got, err := e.Bits(); got.Len != bits.Len || !bytes.Equal(got.Bytes, clean) || err != nil {
			t.Fatalf("read %v, %v", got, err)
		}

		oid := asn1.ObjectIdentifier{rapid.IntRange(0, 2).Draw(t, "root"), rapid.IntRange(0, 39).Draw(t, "second")}
		oid = append(oid, rapid.SliceOfN(rapid.IntRange(0, math.MaxInt32), 0, 10).Draw(t, "arcs")...)
		contents, _ := ber.ParseOID(oid.String())
		contents, _ = same(ber.Append(nil, ber.ObjectIdentifier, contents), oid).OID()
		if got, _ := ber.FormatOID(contents); got != oid.String() {
			t.Fatalf("read %s", got)
		}

		raw := asn1.RawValue{
			Class:      rapid.IntRange(1, 3).Draw(t, "class"),
			Tag:        rapid.IntRange(0, 1<<28-1).Draw(t, "number"),
			IsCompound: true,
			Bytes:      bytes.Repeat([]byte{1, 2, 3}, 30_000)[:rapid.SampledFrom([]int{0, 127, 128, 255, 256, 65535, 65536}).Draw(t, "size")],
		}
		tag := ber.Tag(raw.Class)<<30 | ber.Constructed | ber.Tag(raw.Tag)
		b, mark := ber.Open([]byte("before"), tag)
		b = ber.Close(append(b, raw.Bytes...), mark)
		if e := same(bytes.TrimPrefix(b, []byte("before")), raw); e.Tag != tag || !bytes.Equal(e.Contents(), raw.Bytes) {
			t.Fatalf("read %v with %d octets", e.Tag, len(e.Contents()))
		}
	})
}

func TestDottedOIDs(t *testing.T) {
	contents, err := ber.ParseOID("2.999.3")
	if dotted, _ := ber.FormatOID(contents); err != nil || !bytes.Equal(contents, wiretest.Hex("8837 03")) || dotted != "2.999.3" {
		t.Errorf("got %x and %s, %v", contents, dotted, err)
	}
	for _, bad := range []string{"", "1", "3.1", "1.40", "1..2", "1.-2", "1.2.x", "2.9223372036854775807", "1.2" + strings.Repeat(".1", ber.MaxOIDSize)} {
		if contents, err := ber.ParseOID(bad); err == nil {
			t.Errorf("%q gave %x", bad, contents)
		}
	}
}

var sample = wiretest.Hex("30 80 800164 8203 010203 bf34 07 a0 03 810100 0500 9f37 02 aabb 0000")

func TestAllocatesNothing(t *testing.T) {
	buffer := make([]byte, 0, 512)
	if allocs := testing.AllocsPerRun(100, func() {
		if e, err := ber.Parse(sample); err != nil || e.Check() != nil {
			t.Fatal("the sample is not well formed")
		}
		b, mark := ber.Open(buffer, ber.Sequence)
		for range 10 {
			b = ber.Append(ber.AppendInt(b, ber.Integer, 1000), ber.OctetString, sample)
		}
		ber.Close(b, mark)
	}); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func BenchmarkRead(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		if e, err := ber.Parse(sample); err != nil || e.Check() != nil {
			b.Fatal("the sample is not well formed")
		}
	}
}

// FuzzRead checks that whatever is well formed can be rewritten with the shortest lengths, to a fixed point.
func FuzzRead(f *testing.F) {
	f.Add(sample)
	f.Add(wiretest.Hex("30 8109 0603 883703 0302 0780"))
	f.Fuzz(func(t *testing.T, wire []byte) {
		e, err := ber.Parse(wire)
		if err == nil {
			err = e.Check()
		}
		if err != nil {
			if e, ok := errors.AsType[*ber.Error](err); !ok || e.Offset < 0 || e.Offset > len(wire) {
				t.Fatalf("the error has no offset in the input: %v", err)
			}
			return
		}
		once := rewrite(t, nil, e)
		if e, err = ber.Parse(once); err != nil || !bytes.Equal(rewrite(t, nil, e), once) {
			t.Fatalf("rewritten as %x: %v", once, err)
		}
	})
}

func rewrite(t *testing.T, dst []byte, e ber.Element) []byte {
	if contents, err := e.OID(); err == nil {
		dotted, _ := ber.FormatOID(contents)
		if again, err := ber.ParseOID(dotted); err != nil || !bytes.Equal(again, contents) {
			t.Fatalf("OID %x became %s, then %x: %v", contents, dotted, again, err)
		}
	}
	if bits, err := e.Bits(); err == nil {
		return ber.AppendBits(dst, e.Tag, bits)
	}
	if !e.Tag.IsConstructed() {
		return ber.Append(dst, e.Tag, e.Contents())
	}
	dst, mark := ber.Open(dst, e.Tag)
	for r, _ := e.Children(); r.More(); {
		child, err := r.Next()
		if err != nil {
			t.Fatalf("Check missed this: %v", err)
		}
		dst = rewrite(t, dst, child)
	}
	return ber.Close(dst, mark)
}
