if node --import tsx loop.ts 2> refusal.txt; then exit 1; fi
grep 'settings.*loop.ts:9' refusal.txt
