package box

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/vendbox/vendbox/device/config"
	"github.com/vendbox/vendbox/device/durable"
	"github.com/vendbox/vendbox/device/vend"
	"github.com/vendbox/vendbox/hsm/soft"
	"github.com/vendbox/vendbox/sts"
)

func (b *Box) planSoftModule() (err error) {
	c := b.Config.Module
	var opts soft.Options
	if c.STATables != "" {
		if opts.Tables, err = LoadSTATables(c.STATables); err != nil {
			return fmt.Errorf("module.sta_tables: %w", err)
		}
		if opts.Tables.IsSample() {
			return fmt.Errorf("module.sta_tables: %s holds the standard's sample tables, whose tokens real meters refuse", c.STATables)
		}
	}
	keys, err := readKeyFile(c)
	if err != nil {
		return err
	}
	b.soft, err = soft.New(keys, opts)
	b.opts.Module = b.soft
	return err
}

// readKeyFile gives no keys if none were ever imported.
func readKeyFile(c config.Module) ([]sts.VendingKey, error) {
	file, err := os.ReadFile(c.KeyFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("module.key_file: %w", err)
	}
	secret, err := os.ReadFile(c.SecretFile)
	if err != nil {
		return nil, fmt.Errorf("module.secret_file: %w", err)
	}
	keys, err := soft.Unseal(file, secret)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.KeyFile, err)
	}
	return keys, nil
}

// AddKeys adds keys to the software module. A key that it holds may change its
// attributes but not its value, which would make wrong tokens without a sign.
func (b *Box) AddKeys(who vend.Actor, added []sts.VendingKey) error {
	var ids []sts.KeyID
	for _, key := range added {
		ids = append(ids, key.KeyID)
	}
	return b.changeKeys(who, "keys-imported", fmt.Sprint(ids), func(keys []sts.VendingKey) ([]sts.VendingKey, error) {
		for _, key := range added {
			switch i := slices.IndexFunc(keys, func(k sts.VendingKey) bool { return k.KeyID == key.KeyID }); {
			case i < 0:
				keys = append(keys, key)
			case !bytes.Equal(keys[i].Secret, key.Secret):
				return nil, fmt.Errorf("the module holds another key as %s: if that one is wrong, run `vendbox keys remove %[1]s` first", key.KeyID)
			default:
				keys[i] = key
			}
		}
		return keys, nil
	})
}

// RemoveKey takes a key out of the software module.
func (b *Box) RemoveKey(who vend.Actor, id sts.KeyID) error {
	return b.changeKeys(who, "key-removed", id.String(), func(keys []sts.VendingKey) ([]sts.VendingKey, error) {
		i := slices.IndexFunc(keys, func(k sts.VendingKey) bool { return k.KeyID == id })
		if i < 0 {
			return nil, fmt.Errorf("the module holds no key %s", id)
		}
		return slices.Delete(keys, i, i+1), nil
	})
}

func (b *Box) changeKeys(who vend.Actor, action, note string, change func([]sts.VendingKey) ([]sts.VendingKey, error)) error {
	if b.soft == nil {
		return errors.New("only the software module takes keys this way: load a hardware module with its maker's tools")
	}
	b.keyFile.Lock()
	defer b.keyFile.Unlock()
	c := b.Config.Module
	keys, err := readKeyFile(c)
	if err == nil {
		keys, err = change(keys)
	}
	if err != nil {
		return err
	}
	secret, err := os.ReadFile(c.SecretFile)
	if errors.Is(err, fs.ErrNotExist) {
		secret = []byte(rand.Text() + rand.Text() + "\n")
		err = durable.WriteFile(c.SecretFile, secret)
	}
	if err != nil {
		return fmt.Errorf("module.secret_file: %w", err)
	}
	file, err := soft.Seal(keys, secret)
	if err != nil {
		return err
	}
	// The ledger first: no key may be in use that it does not know of.
	if err := b.Vend.Record(who, action, note); err != nil {
		return err
	}
	if err := durable.WriteFile(c.KeyFile, file); err != nil {
		return fmt.Errorf("module.key_file: %w", err)
	}
	return b.soft.Load(keys)
}
