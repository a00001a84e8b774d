# The failed run that the page shows, and then the edit that it asks for.
millrace run prices.ts --keep-going 2>&1 | grep -F "millrace run prices.ts --keep-going --only 'parse[1]'"
sed -i.bak 's/Number(text)/Number(text.replace(",", "."))/' prices.ts
