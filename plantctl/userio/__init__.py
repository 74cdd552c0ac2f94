"""How every command of both programs reads settings, writes files, shows progress and reports errors."""
