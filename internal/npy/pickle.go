package npy

import (
	"bytes"
	"encoding/binary"
)

// PickledTexts returns the strings in the pickle that follows the header of an
// array of n Python objects, or nil if they are not n strings. It only scans the
// opcodes, and runs nothing.
func PickledTexts(pickle []byte, n int) []string {
	const (
		emptyList                     = ']'
		appendOne, appendMany         = 'a', 'e'
		global                        = 'c'
		text, shortText               = 'X', 0x8c
		blob, shortBlob, shortOldText = 'B', 'C', 'U'
	)
	// The sizes of the arguments of the other opcodes that NumPy's pickles have.
	fixed := map[byte]int{
		0x80: 1, 0x95: 8, 'q': 1, 'r': 4, 'h': 1, 'j': 4, 'K': 1, 'M': 2, 'J': 4, appendOne: 0, appendMany: 0, emptyList: 0,
		'(': 0, ')': 0, 't': 0, 'R': 0, 'N': 0, 'b': 0, 0x85: 0, 0x86: 0, 0x87: 0, 0x88: 0, 0x89: 0, 0x93: 0, 0x94: 0,
	}
	var texts []string
	for listed := false; len(pickle) > 4 && len(texts) < n; {
		opcode, rest := pickle[0], pickle[1:]
		size, known := fixed[opcode]
		switch opcode {
		case text, blob:
			size, rest, known = int(int32(binary.LittleEndian.Uint32(rest))), rest[4:], true
		case shortText, shortBlob, shortOldText:
			size, rest, known = int(rest[0]), rest[1:], true
		case global: // A module and a name follow, each on a line.
			lines := bytes.SplitAfterN(rest, []byte("\n"), 3)
			size, known = len(rest)-len(lines[len(lines)-1]), !listed
		}
		if !known || size < 0 || size > len(rest) {
			return nil
		}
		if listed = listed || opcode == emptyList; listed && (opcode == text || opcode == shortText) {
			texts = append(texts, string(rest[:size]))
		}
		pickle = rest[size:]
	}
	if len(texts) != n {
		return nil
	}
	return texts
}
